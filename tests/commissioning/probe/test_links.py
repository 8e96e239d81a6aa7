"""Silent units, wrong link settings, and odd frames."""

import math
import os
import termios
import time

import pytest
from pytest import approx

from plcrt.commissioning.probe import ports
from tests.commissioning.probe.helpers import everywhere, findings, lines, on, report, scanned, second_unit
from tests.fieldbus.scripted import Reset, refusal


def like_libmodbus(device, unit):
    """It takes whatever follows a request to another unit, within 0.5 s, for that unit's reply."""
    deaf_until = -math.inf

    def script(asked):
        nonlocal deaf_until
        was_deaf, deaf_until = time.monotonic() < deaf_until, -math.inf
        if asked.unit != unit and not was_deaf:
            deaf_until = time.monotonic() + 0.5
        return device.answer(asked) if asked.unit == unit and not was_deaf else None

    device.script = script


def open_descriptors(device):
    folder, port = "/proc/self/fd", os.path.realpath(device.path)
    return sum(os.path.realpath(f"{folder}/{number}") == port for number in os.listdir(folder))  # noqa: PTH208


@everywhere
def test_a_dead_unit_does_not_silence_the_one_after_it(device):
    like_libmodbus(device, 2)
    result = report(device, second_unit(device))
    assert [(found.subject, found.cause) for found in result.findings] == [("devices.plc", "no_answer")]
    assert result.samples["inputs.spare"].counts == 12000


@on("rtu", "rtu+tcp")
def test_a_guess_at_a_unit_id_does_not_deafen_the_one_that_is_right(device):
    like_libmodbus(device, 248)
    [found] = findings(device)
    assert lines(found) == {"devices.plc.unit_id": 248}
    assert scanned(device, lines(found)).inputs["level"][0] == approx(0.75)


@on("rtu")
@pytest.mark.parametrize("otherwise", [[], [b"\x93\x41\xe7\x18\xa5\x77"]], ids=["silent", "garbled"])
def test_the_baud_rate_is_found(device, otherwise):
    device.on_wire = lambda request, reply: [reply] if device.speed == termios.B38400 else otherwise
    found = findings(device, second_unit(device))
    url = f"rtu://{device.path}?baud=38400&parity=N"
    assert [one.cause for one in found] == ["serial_settings"]
    assert lines(*found) == {"devices.plc.url": url, "devices.other.url": url}
    assert findings(device, second_unit(device) | lines(*found)) == []


@on("rtu")
@pytest.mark.parametrize("more_units", [0, 60])
def test_a_dead_line_takes_a_bounded_time_however_many_units_it_has(device, more_units):
    device.script = lambda asked: None
    units = {f"devices.u{n}": {"url": device.url, "unit_id": 10 + n, "heartbeat": "%MW9"} for n in range(more_units)}
    tries = []
    found = report(device, units | {"scan.period": 10 if units else 1}, progress=lambda url, *_: tries.append(url))
    assert len(device.requests) <= 45  # 25 s, at 0.55 s each
    assert len(found.findings) == 1 + more_units
    assert {one.cause for one in found.findings} == ({"no_answer", "not_asked"} if units else {"no_answer"})
    assert {(url.baud, url.parity) for url in tries} >= {(baud, parity) for baud in (9600, 19200) for parity in "NE"}
    assert units or len({(url.baud, url.parity) for url in tries}) == 21


@on("rtu")
def test_ctrl_c_leaves_the_port_free(device):
    def interrupt(frame):
        if frame.was_sent and frame.url.baud == 19200:
            assert device.is_claimed
            raise KeyboardInterrupt

    device.script = lambda asked: None
    with pytest.raises(KeyboardInterrupt):
        report(device, trace=interrupt)
    assert (device.is_claimed, open_descriptors(device)) == (False, 1)  # the device's own


@on("rtu", "rtu+tcp")
def test_an_adapter_that_echoes_and_one_that_does_not(device):
    device.on_wire = lambda request, reply: [request, reply]
    [found] = findings(device)
    assert found.cause == "echo"
    assert findings(device, lines(found)) == []
    device.on_wire = lambda request, reply: [reply]
    assert lines(*findings(device, lines(found))) == {"devices.plc.url": device.url}


@pytest.mark.parametrize(
    ("at", "byte", "seen"),
    [
        (1, 0, "transaction id 0, and the request calls for 1"),
        (1, 1, "transaction id 1, and the request calls for 2"),
        (3, 7, "protocol id 7, and the request calls for 0"),
        (5, 6, "length 6, and the request calls for 9"),
    ],
)
def test_a_wrong_header_field_is_named(device, at, byte, seen):
    device.on_wire = lambda request, reply: [reply[:at] + bytes([byte]) + reply[at + 1 :]]
    result = report(device)
    [found] = result.findings
    assert (found.cause, seen in found.problem, result.samples) == ("header", True, {})


def test_a_reply_with_another_unit_id_gives_the_line(device):
    device.on_wire = lambda request, reply: [reply[:6] + b"\x11" + reply[7:]]
    [found] = findings(device)
    assert lines(found) == {"devices.plc.unit_id": 17}
    assert findings(device, lines(found)) == []


@on("tcp", "rtu+tcp")
def test_closing_after_each_reply_is_a_note(device):
    def then_close(request, reply):
        yield reply
        raise Reset

    device.on_wire = then_close
    assert [(found.cause, found.is_trouble) for found in findings(device)] == [("closes", False)]


@everywhere
@pytest.mark.parametrize(("before", "after"), [(b"\0", b""), (b"", b"\xff")])
def test_stray_bytes_are_a_note(device, before, after):
    device.on_wire = lambda request, reply: [before + reply + after]
    [found] = findings(device)
    assert (found.cause, found.is_trouble) == ("stray_bytes", False)
    assert f": {(before + after).hex()} in hex" in found.problem


@on("rtu")
def test_a_lasting_name_of_the_port_is_a_note(device, tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "BY_ID", folder := tmp_path / "by-id")
    folder.mkdir()
    (folder / "usb-A").symlink_to(tmp_path / "ttyUSB1")
    (folder / "usb-B").symlink_to(device.path)
    [found] = findings(device)
    assert (found.is_trouble, lines(found)) == (
        False,
        {"devices.plc.url": f"rtu://{folder}/usb-B?baud=115200&parity=N"},
    )
    assert findings(device, lines(found)) == []


@on("rtu")
def test_one_free_unit_id_is_not_given_to_two_devices(device):
    device.script = lambda asked: device.answer(asked) if asked.unit == 2 else None
    found = findings(device, second_unit(device, 6) | {"devices.plc.unit_id": 5})
    assert (["unit 2 answers" in one.problem for one in found], lines(*found)) == ([True, True], {})


def test_a_gateway_that_refuses_for_its_own_id_is_not_taken_for_a_dead_unit(device):
    device.script = lambda asked: refusal(asked, 2 if asked.unit == 255 else 11)
    assert [(found.cause, lines(found)) for found in findings(device)] == [("no_answer", {})]


@on("rtu")
def test_the_id_of_a_slow_unit_is_found(device):
    device.script = lambda asked: (time.sleep(0.3) or device.answer(asked)) if asked.unit == 255 else None
    assert lines(*findings(device)) == {"devices.plc.unit_id": 255}


@on("rtu")
@pytest.mark.parametrize("is_always", [True, False], ids=["for one unit", "once"])
def test_a_damaged_echo_is_no_reason_to_remove_the_setting(device, is_always):
    def on_wire(request, reply):
        is_damaged = request[0] == 2 if is_always else len(device.requests) == 1
        return [request[:3] + b"\x55" + request[4:]] if is_damaged else [request, reply]

    device.on_wire, url = on_wire, f"{device.url}&echo=true"
    changes = (second_unit(device) | {"devices.other.url": url} if is_always else {}) | {"devices.plc.url": url}
    assert not [found for found in findings(device, changes) if found.cause == "echo" or "echo" in found.fix]
