"""Replies that must never be taken for data."""

import time

import pytest

from tests.fieldbus.bench import BRIEF, LEVEL, PUMP, only_rtu, only_serial, only_tcp
from tests.fieldbus.scripted import refusal, with_crc


@pytest.mark.parametrize(
    "reply", ["03 00", "03 04 0007 0007", "04 02 0007", "84 02"], ids=["too few", "too many", "FC4", "FC4 exception"]
)
def test_a_reply_that_does_not_fit_its_request_gives_no_reading(device, bench, reply):
    device.script = lambda asked: bytes.fromhex(reply)
    bench.follow(outputs={}, timeout=1)
    assert bench.scan().inputs == {}
    assert "does not fit" in bench.fieldbus.faults["device plc"]


def test_a_wrong_write_echo_puts_the_output_offline(device, bench):
    device.script = lambda asked: bytes.fromhex("10 0065 0001") if asked.function == 16 else device.answer(asked)
    bench.follow()
    bench.read()
    bench.fieldbus.write(bench.outputs, {})
    bench.settle()
    assert "does not fit" in bench.fieldbus.faults["device plc"]
    assert "pump" in bench.read().offline


@pytest.mark.parametrize(("code", "cause"), [(6, "busy"), (11, "behind the gateway")])
def test_exceptions_give_no_reading_and_keep_the_one_connection(device, bench, code, cause):
    bench.follow(timeout=0.5)
    bench.scan_until_healthy()
    connections, asked_before = device.connections, len(device.requests)
    device.script = lambda asked: refusal(asked, code)
    bench.history.clear()
    readings = bench.scan_until(lambda _: len(device.requests) >= asked_before + 2 and len(bench.history) > 2)
    assert bench.values_seen() == set()
    assert "pump" in readings.offline
    assert cause in bench.fieldbus.faults["device plc"]
    device.script = device.answer
    bench.scan_until_healthy()
    assert bench.values_seen() == {42}
    assert device.connections == connections


def count_requests(bench, monkeypatch):
    """A list that grows with each frame that the bus sends, even before the device gets round to it."""
    ((bus,), sent) = bench.fieldbus.buses.values(), []
    send = bus.line._send
    monkeypatch.setattr(bus.line, "_send", lambda frame: sent.append(frame) or send(frame))
    return sent


@pytest.mark.parametrize("lateness", [[1.2], [4.0], [2.3, 2.3]], ids=lambda timeouts: f"{timeouts} timeouts")
def test_a_late_reply_is_never_taken_for_the_next_answer(device, bench, monkeypatch, lateness):
    def reply_with_the_number_of_the_request(asked):
        number = len(device.requests)
        time.sleep(BRIEF * (lateness[number - 1] if number <= len(lateness) else 0.2))
        return bytes([3, 2, 0, number])

    device.script = reply_with_the_number_of_the_request
    bench.follow(timeout=BRIEF, outputs={})
    sent = count_requests(bench, monkeypatch)
    while len(bench.values_seen()) < 3:
        if reading := bench.read().inputs.get("level"):
            assert reading[0] == len(sent)
        bench.fieldbus.write({}, {})
        bench.fieldbus.wait(time.monotonic() + 0.005)


@only_rtu
def test_a_device_that_is_always_late_never_has_its_level_taken_for_its_output(device, bench):
    device.script = lambda asked: time.sleep(2.3 * BRIEF) or device.answer(asked)
    bench.follow(timeout=BRIEF)
    bench.scan_until(lambda _: len(device.requests) >= 6)
    assert bench.values_seen() <= {device.holding[LEVEL]}
    assert set(bench.taken_over()) <= {600, 500}
    device.script = device.answer
    bench.scan_until_healthy()


@only_rtu
def test_a_bad_crc_is_named(device, bench):
    device.on_wire = lambda request, reply: [reply[:-1] + bytes([reply[-1] ^ 1])]
    bench.follow(timeout=0.5)
    bench.scan_until_fault("bad CRC")
    assert not bench.values_seen()


@only_rtu
def test_the_reply_of_another_unit_is_passed_over(device, bench):
    device.on_wire = lambda request, reply: [with_crc(bytes.fromhex("09 03 02 0309")), reply]
    bench.follow()
    bench.scan()
    assert (bench.values_seen(), bench.taken_over()) == ({42}, [600])


@only_tcp
def test_a_reply_from_the_wrong_unit_is_named(device, bench):
    device.on_wire = lambda request, reply: [reply[:6] + b"\x09" + reply[7:]]
    bench.follow()
    bench.scan_until_fault("unit 9 answered")
    assert not bench.values_seen()


@only_tcp
def test_another_protocol_is_named_and_leaves_the_log_alone(device, bench, caplog):
    device.on_wire = lambda request, reply: [b"HTTP/1.1 400 Bad Request\r\n\r\n"]
    bench.follow(timeout=0.5)
    bench.scan_until_fault("not Modbus TCP")
    assert not caplog.records


@only_serial
@pytest.mark.parametrize("in_pieces", [False, True])
def test_an_echo_is_never_data_and_names_its_setting(device, bench, in_pieces):
    device.on_wire = lambda asked, reply: [bytes([byte]) for byte in asked + reply] if in_pieces else [asked + reply]
    bench.follow(timeout=0.5)
    bench.scan_until_fault("add echo=true")
    assert not bench.values_seen()
    assert not bench.taken_over()


@only_rtu
@pytest.mark.parametrize("single_writes", [False, True])
def test_an_echoing_adapter_works_with_its_setting(device, bench, single_writes):
    device.on_wire = lambda request, reply: [request, reply]
    bench.follow(options="echo=true", single_writes=single_writes)
    bench.scan_until_healthy()
    assert (bench.values_seen(), device.holding[PUMP]) == ({42}, 500)


@only_serial
def test_the_echo_setting_without_an_echo_is_named(device, bench):
    bench.follow(options="echo=true", timeout=BRIEF)
    bench.scan_until_fault("remove echo=true")
    assert not bench.values_seen()
