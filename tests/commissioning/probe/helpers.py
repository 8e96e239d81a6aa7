"""Probes the rig's file on a scripted device, and follows the advice as a user would."""

import fcntl
import math
import re
import struct
import termios
import time
import tomllib

import pytest

from plcrt.commissioning.probe.buses import probe
from tests.fieldbus.bench import Bench
from tests.fieldbus.scripted import ScriptedDevice
from tests.sites import site, text

NO_STATUS = {"inputs.level.status": None}
FLOAT = NO_STATUS | {"inputs.level.type": "float32", "inputs.level.raw": None}
NO_HEARTBEAT = {"devices.plc.heartbeat": None}
_TIOCGEXCL = 0x80045440


def on(*transports):
    return pytest.mark.parametrize("device", transports, indirect=True)


everywhere = on("tcp", "rtu", "rtu+tcp")


class WatchedDevice(ScriptedDevice):
    """Knows when it last replied, and how its serial port is set."""

    replied_at, replied_as = -math.inf, None

    def answer(self, asked):
        self.replied_at, self.replied_as = time.monotonic(), asked.unit
        return super().answer(asked)

    @property
    def rested(self):
        return time.monotonic() - self.replied_at

    @property
    def speed(self):
        return termios.tcgetattr(self._slave)[5]

    @property
    def is_claimed(self):
        return any(fcntl.ioctl(self._slave, _TIOCGEXCL, bytes(4)))

    def _frame_size(self, buffer):
        return max(8, super()._frame_size(buffer))

    def _handle(self, link, frame):
        """The probe may try the other framing, which a device ignores."""
        if (frame[2:6] == b"\0\0\0\6") == (self.transport == "tcp") or self.transport == "rtu" or frame[7] > 4:
            super()._handle(link, frame)


def _changes(device, changes):
    return {"devices.plc.url": device.url} | (changes or {})


def write_file(device, folder, changes=None):
    path = folder / "site.toml"
    path.write_text(text(_changes(device, changes)), "utf-8")
    return str(path)


def report(device, changes=None, **options):
    described, before = site(_changes(device, changes)), len(device.requests)
    result = probe(described.plan(), described.period, **options)
    assert {asked.function for asked in device.requests[before:]} <= {1, 2, 3, 4}
    return result


def findings(device, changes=None):
    return report(device, changes).findings


def lines(*found):
    """The lines in the fixes, as changes to the file."""
    pattern = r"set (\w+) = (.+?) under \[(.+?)\]"
    return {
        f"{table}.{key}": tomllib.loads(f"value = {value}")["value"]
        for finding in found
        for key, value, table in re.findall(pattern, finding.fix)
    }


def scanned(device, changes, scans=3):
    """The readings of the real scan with this file. No request may fail."""
    described, bench = site(_changes(device, changes)), Bench(device)
    bench.outputs = dict.fromkeys(described.document.outputs, 0.25)
    try:
        bench.fieldbus.follow(described.plan(), bench.period)
        bench.settle()
        for _ in range(scans):
            readings = bench.scan()
        assert not [fault for fault in bench.fieldbus.faults if fault.startswith("device")], bench.fieldbus.faults
        for bus in bench.fieldbus.buses.values():
            assert not any(unit.link.errors for unit in bus.units)
    finally:
        for bus in bench.fieldbus.buses.values():
            bus.line.close()
    return readings


def words(layout, value, order="ABCD"):
    """The registers of a number, whose bytes go on the wire in this order; A is the highest."""
    data = struct.pack(f">{layout}", value)
    return dict(enumerate(struct.unpack(f">{len(data) // 2}H", bytes(data[ord(letter) - 65] for letter in order))))


def second_unit(device, unit_id=2):
    return {
        "devices.other": {"url": device.url, "unit_id": unit_id},
        "inputs.spare": {"device": "other", "address": "%MW0"},
    }
