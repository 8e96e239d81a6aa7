"""Bits of a register get between their channels and that register, and leave each other alone."""

import pytest

from tests.commissioning.plc.bench import RUNNING, Bench
from tests.commissioning.plc.test_points import bad_inputs, point

BITS = 110
OUTPUTS = {
    "outputs.run": point("%MW110.0", safe=0),
    "outputs.drain": point("%MW110.3", safe=1),
    "outputs.horn": point("%MW110.15", safe=0),
}


def state(plc):
    plc.wait()
    return {name for name in ("run", "drain", "horn") if plc.channel(name)}, *plc.read(BITS)


def test_switches_share_a_register_with_each_other_and_with_flags(target):
    low, high = point("%MW1.0", status="%MW1.9"), point("%MW1.15")
    plc = Bench(target, {"inputs.low": low, "inputs.high": high, "inputs.level.status": "%MW1.8"})
    plc.write(1, [0x00F0])
    for is_low, is_high, faulty, word in (
        (1, 0, set(), 0x0001),
        (0, 1, {"level"}, 0x8100),
        (1, 1, {"low"}, 0x8201),
        (0, 0, set(), 0),
    ):
        plc.set_channel("low", is_low)
        plc.set_channel("high", is_high)
        assert (bad_inputs(plc, *faulty), plc.read(1)) == (faulty, [word])


def test_plain_iec_serves_a_bit_of_an_input_register():
    plc = Bench("iec", {"inputs.high": point("input:5.3")})
    plc.set_channel("high", 1)
    plc.wait()
    assert (plc.read(5, 1, "input"), plc.read(5)) == ([8], [0])


def test_output_bits_obey_only_while_the_heartbeat_changes(target):
    plc = Bench(target, OUTPUTS)
    plc.write(BITS, [0x8001])
    assert state(plc) == ({"drain"}, 0x0008)
    plc.start_pump()
    for word, on in ((0x0001, {"run"}), (0x0008, {"drain"}), (0x7FF6, set()), (0x8001, {"run", "horn"})):
        plc.write(BITS, [word])
        assert state(plc) == (on, word)
    plc.wait(5)
    assert state(plc) == ({"drain"}, 0x0008)


@pytest.mark.parametrize("on", [0, 1])
def test_a_lone_bit_can_hold(target, on):
    plc = Bench(target, {"outputs.run": point("%MW110.2", safe="hold")}).start_pump()
    plc.write(BITS, [4 * on])
    plc.wait(6)
    plc.write(BITS, [4 * (1 - on)])
    assert (plc.wait(watch="run"), plc.read(BITS)) == ({on}, [4 * on])


def test_a_bit_is_a_local_switch_and_its_neighbour_is_none(target):
    switches = {"inputs.door": point("%MW5.0"), "inputs.in_local": point("%MW5.1")}
    plc = Bench(target, switches | {"loops.tank.local": {"when": "in_local"}}).start_pump()
    plc.set_panel("pump", 7000)
    plc.set_channel("door", 1)
    assert (plc.scans(1), plc.read(5)) == ({RUNNING}, [1])
    plc.set_channel("in_local", 1)
    assert (plc.scans(1), plc.read(5), plc.wait(6)) == ({7000}, [3], {7000})


def test_an_input_may_read_back_an_output_bit(target):
    plc = Bench(target, OUTPUTS | {"inputs.running": point("%MW110.0"), "inputs.all": point("%MW110")}).start_pump()
    plc.write(BITS, [1])
    assert (state(plc), plc.has_channel("running"), plc.has_channel("all")) == (({"run"}, 1), False, False)
