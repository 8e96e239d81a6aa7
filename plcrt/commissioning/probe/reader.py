"""The probe's only way onto a bus, which can make no request but a read; and what the probe reports."""

import copy
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from plcrt.fieldbus.address import Address
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.points import Device
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoRoute, bits_as_registers, read_request
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work


class Finding(NamedTuple):
    subject: str  # its key in the configuration, such as inputs.level
    cause: str
    problem: str
    fix: str
    is_trouble: bool = True  # else only worth knowing


class Sample(NamedTuple):
    counts: float | None = None
    milliamps: float | None = None
    value: float | None = None
    quality: str = "unread"


@dataclass
class Report:
    round_trips: dict[str, float] = field(default_factory=dict)  # s, of the devices that answer
    samples: dict[str, Sample] = field(default_factory=dict)  # by subject
    findings: list[Finding] = field(default_factory=list)


class Reader:
    def __init__(self, url: Url) -> None:
        self.line = Line(url)
        self.heard = False  # a well-formed reply, so the link and its settings are right
        self.round_trip = 0.0  # s, of the last request

    def read(self, device: Device, address: Address, count: int, timeout: float) -> Work[bytes]:
        """Raises LinkError or DeviceRefusal."""
        try:
            data = yield from self.line.exchange(device, read_request(address.table, address.offset, count), timeout)
        except (DeviceRefusal, NoRoute):
            self.heard = True
            raise
        except LinkError:
            if self.line.url.endpoint:
                # A server of the other framing could join two frames, or take a later transaction id, for a write.
                self.line.close()
                self.line = Line(self.line.url)
            self.line.keep_quiet(time.monotonic() + min(timeout / 2, 0.05))
            raise
        finally:
            self.round_trip = time.monotonic() - self.line.sent_at
        self.heard = True
        return bits_as_registers(data, count) if address.table.is_bit else data

    def answers(self, device: Device, unit_id: int, address: Address, timeout: float) -> Work[bool]:
        """Whether this unit is there. A refusal is an answer too."""
        other = copy.copy(device)
        other.unit_id = unit_id
        try:
            yield from self.read(other, address, 1, timeout)
        except DeviceRefusal:
            pass
        except LinkError:
            return False
        return True
