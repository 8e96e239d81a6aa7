"""The search for a serial line's settings."""

import termios
import time

import pytest

from plcrt.fieldbus import serial_ports
from tests.commissioning.probe.helpers import findings, lines, on, report, second_unit

pytestmark = on("rtu")


@pytest.mark.parametrize(
    ("settings", "options", "told"),
    [
        ((19200, "E", 1), "baud=19200&parity=E", "19200 baud with parity E"),
        ((9600, "O", 1), "baud=9600&parity=O", "9600 baud with parity O"),
        ((9600, "N", 2), "baud=9600&parity=N&stop_bits=2", "9600 baud with parity N and two stop bits"),
    ],
)
def test_the_parity_and_the_stop_bits_are_found(device, monkeypatch, settings, options, told):
    opened, open_port = [], serial_ports._open

    def watched(url, locked):
        """A pseudo-terminal has no parity, so the device goes by what the port was opened with."""
        opened.append((url.baud, url.parity, url.stop_bits))
        return open_port(url, locked)

    monkeypatch.setattr(serial_ports, "_open", watched)
    device.script = lambda asked: device.answer(asked) if opened[-1] == settings else None
    [found] = findings(device)
    assert found.problem.endswith(told)
    assert lines(found) == {"devices.plc.url": f"rtu://{device.path}?{options}"}
    assert findings(device, lines(found)) == []


def test_a_late_reply_is_not_credited_to_the_next_settings(device):
    device.script = lambda asked: (time.sleep(0.7) or device.answer(asked)) if device.speed == termios.B9600 else None
    assert lines(*findings(device)) == {"devices.plc.url": f"rtu://{device.path}?baud=9600&parity=N"}


def test_the_settings_are_found_although_the_first_unit_is_off(device):
    device.on_wire = lambda request, reply: [reply] * (request[0] == 7 and device.speed == termios.B9600)
    [found] = findings(device, second_unit(device, 7))
    assert (found.subject, found.cause) == ("devices.other", "serial_settings")


def test_a_unit_that_is_switched_on_during_the_search_keeps_its_settings(device):
    tries = []
    device.script = lambda asked: device.answer(asked) if tries else None
    [found] = report(device, progress=lambda *told: tries.append(told)).findings
    assert (found.cause, lines(found)) == ("unsteady", {})


def test_an_adapter_that_is_pulled_during_the_search_is_named(device):
    device.script = lambda asked: None
    [found] = report(device, progress=lambda *_: device.stop()).findings
    assert found.cause == "no_link"
