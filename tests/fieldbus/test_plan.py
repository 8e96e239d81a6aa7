"""The poll plan, and the replies that its requests accept."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plcrt.fieldbus.address import Table
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, WriteTemplate, read_request
from tests.fieldbus.bench import actuator, plan_for, sensor

TCP = "tcp://127.0.0.1"


def planned(inputs=(), outputs=(), url=TCP, **device):
    named = [{f"{kind}{n}": point for n, point in enumerate(points)} for kind, points in enumerate((inputs, outputs))]
    ((plan,),) = plan_for(url, *named, **device).values()
    return plan


@pytest.mark.parametrize(
    ("addresses", "device", "reads"),
    [
        (["%MW9", "%MW0", "%MW0"], {}, ["holding:0-9"]),
        (["%MW0", "%MW10"], {}, ["holding:0", "holding:10"]),
        (["%MW0", "%MW1", "%MW3"], {"max_gap": 0}, ["holding:0-1", "holding:3"]),
        (["%MW0", "input:1", "%M2"], {}, ["coil:2", "holding:0", "input:1"]),
        ([f"%MW{n}" for n in range(126)], {}, ["holding:0-124", "holding:125"]),
        ([f"%MW{n}" for n in range(5)], {"max_registers": 4}, ["holding:0-3", "holding:4"]),
        ([f"%M{n}" for n in [*range(0, 2001, 8), 1999]], {}, ["coil:0-1999", "coil:2000"]),
    ],
)
def test_reads_merge_within_the_gap_and_the_limits(addresses, device, reads):
    assert [str(span) for span in planned(map(sensor, addresses), **device).reads] == reads


def test_a_32_bit_number_is_never_split_between_requests():
    inputs = [sensor(f"%MW{2 * n}", type="float32") for n in range(63)]
    assert [str(span) for span in planned(inputs).reads] == ["holding:0-123", "holding:124-125"]


@pytest.mark.parametrize(("prefix", "most"), [("%MW", 123), ("%M", 1968)])
def test_writes_keep_to_the_limits_of_the_protocol(prefix, most):
    outputs = [actuator(f"{prefix}{n}", range=[0, 1]) for n in range(most + 1)]
    assert [write.span.count for write in planned(outputs=outputs).writes] == [most, 1]


def registers_written(requests):
    written = []
    for pdu in (request.pdu for request in requests):
        function, start, count = struct.unpack(">BHH", pdu[:5])
        assert len(pdu) == (5 if function == 6 else 6 + 2 * count)
        written += [start] if function == 6 else range(start, start + count)
    return sorted(written)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    layout=st.lists(st.tuples(st.integers(0, 2), st.booleans(), st.booleans()), min_size=1, max_size=20),
    most=st.integers(2, 10),
    single=st.booleans(),
)
def test_writes_cover_our_registers_once_and_no_others(layout, most, single):
    outputs, ours, to_make_safe, at = [], [], [], 1
    for gap, wide, held in layout:
        width = 2 if wide and not single else 1
        at += gap
        outputs.append(actuator(f"%MW{at}", type="int32" if width == 2 else "int16", safe="hold" if held else 0))
        ours += range(at, at + width)
        to_make_safe += [] if held else range(at, at + width)
        at += width
    plan = planned(outputs=outputs, max_registers=most, single_writes=single, heartbeat="%MW0")
    values = dict.fromkeys(plan.outputs, 1.0)
    assert registers_written(write.template.request(write.encode(values)) for write in plan.writes) == [0, *ours]
    safe = {name: point.safe for name, point in plan.outputs.items() if point.safe != "hold"}
    assert registers_written(write.sample() for write in plan.last_writes(safe)) == to_make_safe
    assert max(write.span.count for write in plan.writes) <= most
    assert plan.writes[-1].heartbeat_at is not None


@pytest.mark.parametrize("heartbeat", [99, 101])
@pytest.mark.parametrize("read_back", [None, 612])
def test_an_output_beside_the_heartbeat_is_read_back_from_its_own_register(heartbeat, read_back):
    pump = actuator("%MW100", read_back=read_back and f"%MW{read_back}")
    [write] = [each for each in planned(outputs=[pump], heartbeat=f"%MW{heartbeat}").writes if each.outputs]
    _, start, count = struct.unpack(">BHH", write.read_back.pdu)
    registers = struct.pack(f">{count}H", *range(start, start + count))  # each holds its own address
    assert list(write.decode(registers).values()) == [read_back or 100]


def test_a_heartbeat_between_outputs_keeps_its_place():
    plan = planned(outputs=[actuator("%MW0"), actuator("%MW2")], heartbeat="%MW1")
    (write,) = plan.writes
    assert write.encode(dict(zip(plan.outputs, (5, 7), strict=True)), 6).hex() == "000500060007"


@pytest.mark.parametrize(
    ("table", "single", "pdu"),
    [
        (Table.HOLDING, False, "10 0064 0001 02 0001"),
        (Table.HOLDING, True, "06 0064 0001"),
        (Table.COIL, False, "0f 0064 0001 01 01"),
        (Table.COIL, True, "05 0064 ff00"),
    ],
)
def test_a_write_is_encoded_as_the_standard_says_and_needs_its_own_echo(table, single, pdu):
    request = WriteTemplate(table, 100, 1, single).request(b"\0\1")
    assert request.pdu == bytes.fromhex(pdu)
    assert request.accept(request.pdu[:5]) == b""
    for wrong in range(5):
        with pytest.raises(LinkError, match="does not fit"):
            request.accept(bytes(byte ^ (at == wrong) for at, byte in enumerate(request.pdu[:5])))


@pytest.mark.parametrize(
    "reply", ["", "03", "03 02 0001", "03 06 000100020003", "03 04 0001", "04 04 00010002", "8402"]
)
def test_a_read_accepts_only_its_own_shape(reply):
    request = read_request(Table.HOLDING, 0, 2)
    assert request.accept(bytes.fromhex("03 04 00010002")).hex() == "00010002"
    with pytest.raises(LinkError, match="does not fit"):
        request.accept(bytes.fromhex(reply))


@pytest.mark.parametrize(
    ("code", "kind"), [(2, DeviceRefusal), (6, DeviceRefusal), (99, DeviceRefusal), (11, LinkError)]
)
def test_an_exception_reply_is_raised(code, kind):
    with pytest.raises(kind, match=f"exception {code:02X}"):
        read_request(Table.HOLDING, 0, 1).accept(bytes([0x83, code]))


@pytest.mark.parametrize(
    ("url", "seconds"),
    [
        ("rtu:///a?baud=9600", (8 + 7 + 2 * 3.5) * 11 / 9600),
        ("rtu:///a?baud=9600&parity=N", (8 + 7 + 2 * 3.5) * 10 / 9600),
        ("rtu:///a?baud=115200&stop_bits=2", (8 + 7) * 12 / 115200 + 2 * 0.00175),
        (TCP, 0),
    ],
)
def test_wire_time_counts_every_character_and_gap(url, seconds):
    plan = planned([sensor("%MW0")], url=url)
    assert plan.read_times == [pytest.approx(seconds)]
    assert plan.timeout == pytest.approx(0.3 + seconds)
