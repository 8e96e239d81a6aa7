"""A write that a stall has held up must not undo the safe value that the HMI process has written."""

import pytest

from tests.promises.cyclic_plc import OFF, PUMP, RUNNING, SITE, asked, on, run, start
from tests.promises.test_odd_links import NO_PROGRAM, second_unit
from tests.sites import text

MANUAL = NO_PROGRAM | {"loops.tank.mode": "manual"}
SLOW_SCAN = MANUAL | {"scan.period": 1}
START = {"loop": "tank", "set": {"output": 0.4}}
WRITES = pytest.mark.parametrize("write", ["every_scan", "on_change"])


def written_after_stall(box, plc, seconds=8):
    """The stall begins with the scan's writes under way."""
    assert plc.cells[PUMP] == RUNNING
    box.control.scan()
    box.stall(seconds)
    assert plc.cells[PUMP] == OFF
    del plc.written[:]
    box.control.rest()
    run(box, 30)
    return set(plc.written)


@pytest.mark.parametrize("waits_for", ["its pause", "its repeat"])
def test_on_a_shared_line(box, plc, waits_for):
    _, other = second_unit(plc, "rtu")
    pause = {"devices.plc.pause": 0.3 * (waits_for == "its pause")}
    start(box, on("rtu") | SLOW_SCAN | other | pause | {"inputs.far": {"device": "other", "address": "%MW0"}})
    run(box, 5)
    del plc.heard[:]
    plc.ignores = lambda pdu: waits_for == "its repeat" and len(asked(plc, function=16)) == 1 and pdu[0] == 16
    assert written_after_stall(box, plc) == {OFF}


@pytest.mark.parametrize("transport", ["tcp", "rtu+tcp"])
def test_while_it_connects(box, plc, transport):
    plc.oddities = {"closes"}
    start(box, on(transport) | SLOW_SCAN | {"devices.plc.connect_delay": 0.3, "inputs.level.status": None})
    run(box, 5)
    assert written_after_stall(box, plc) == {OFF}


@WRITES
@pytest.mark.parametrize(("timeout", "seconds"), [(1.2, 2.55), (2, 3.5)])
def test_a_stall_shorter_than_two_timeouts(box, plc, write, timeout, seconds):
    start(box, MANUAL | {"devices.plc.timeout": timeout, "outputs.pump.write": write})
    run(box, 10)
    assert written_after_stall(box, plc, seconds) <= {OFF}


@WRITES
def test_behind_another_write_where_nothing_is_read_back(box, plc, write):
    plc.delay, lamp = 0.03, {"device": "plc", "address": "%M5", "safe": 0}
    start(box, MANUAL | {"devices.plc.read_back": False, "outputs.pump.write": write, "outputs.lamp": lamp})
    run(box, 10)
    assert box.command(START)
    run(box, 10)
    assert written_after_stall(box, plc) <= {OFF}


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
@pytest.mark.parametrize("was_lost", [False, True])
def test_to_a_unit_that_is_only_written_to(box, plc, transport, was_lost):
    drive, other = second_unit(plc, transport, read_back=False, pause=0.3)
    start(box, on(transport) | SLOW_SCAN | other | {"outputs.pump.device": "other"})
    run(box, 3)
    assert box.command(START)
    run(box, 5)
    if was_lost:
        drive.fault = "loses requests"
        assert "other.lost" in run(box, 12)[1]
        drive.ignores, drive.fault = lambda _, until=box.clock.now + 2: box.clock.now < until, None
    assert written_after_stall(box, drive, 12) == {OFF}


def test_a_reload_to_a_quicker_scan_is_no_stall(box, plc):
    site = MANUAL | {"devices.plc.read_back": False}
    start(box, site | {"scan.period": 10})
    run(box, 2)
    assert box.command(START)
    run(box, 2)
    box.config.write_text(text(SITE | site))
    box.control.scan()
    box.stall(5)  # the time until the reload, which is short for this period
    box.reload()
    box.control.rest()
    del plc.written[:]
    run(box, 10)
    assert set(plc.written) == {RUNNING}


def test_the_safe_value_of_a_stall_is_no_overrule(box, plc):
    start(box)
    run(box, 10)
    box.control.scan()
    box.stall(8)
    box.control.rest()
    assert "pump.overruled" not in run(box, 30)[1]
    assert OFF < plc.cells[PUMP] < RUNNING
