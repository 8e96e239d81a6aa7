"""The probe tells some faults by the words of the bus's messages. These tests fail if those words change."""

import serial

from tests.commissioning.probe.helpers import findings, lines, on
from tests.fieldbus.scripted import with_crc


@on("rtu")
def test_a_reply_from_another_unit_on_rtu(device):
    device.on_wire = lambda request, reply: [with_crc(b"\x11" + reply[1:-2])]
    assert lines(*findings(device)) == {"devices.plc.unit_id": 17}


def test_a_refused_connection(device):
    device.stop()
    [found] = findings(device)
    assert (found.cause, "nothing listens there" in found.fix) == ("no_link", True)


@on("rtu")
def test_a_port_that_another_program_holds(device):
    with serial.Serial(str(device.path), exclusive=True):
        [found] = findings(device)
    assert (found.cause, "stop that program" in found.fix, device.requests) == ("no_link", True, [])


def test_silence_is_told_from_a_wrong_reply(device):
    device.script = lambda asked: None if asked.address > 90 else device.answer(asked)
    assert {"gets no answer" in found.problem for found in findings(device)} == {True}


def test_the_advice_for_a_wrong_header_is_split_from_the_problem(device):
    device.on_wire = lambda request, reply: [b"\0\0" + reply[2:]]
    [found] = findings(device)
    assert ("rtu+tcp://" in found.fix, "rtu+tcp://" in found.problem) == (True, False)
