"""A Fieldbus, scanned by hand."""

import time

import pytest

from plcrt.fieldbus.fieldbus import Fieldbus
from plcrt.fieldbus.plan import make_plan
from plcrt.fieldbus.points import Device, InputPoint, OutputPoint

PATIENT = 10.0  # s; a timeout that load does not reach
BRIEF = 0.15  # s; a timeout that a test waits out
LEVEL, PUMP = 0, 100  # holding registers

only_tcp = pytest.mark.parametrize("transport", ["tcp"])
only_rtu = pytest.mark.parametrize("transport", ["rtu", "rtu+tcp"])
only_sockets = pytest.mark.parametrize("transport", ["tcp", "rtu+tcp"])
only_serial = pytest.mark.parametrize("transport", ["rtu"])


def sensor(address, device="plc", **settings):
    return InputPoint(device=device, address=address, **settings)


def actuator(address, device="plc", **settings):
    return OutputPoint(device=device, address=address, **{"range": [0, 1000], "safe": 0} | settings)


def plan_for(url, inputs=None, outputs=None, units=("plc",), period=1.0, first_unit=1, **settings):
    """By default, one unit with a level and a pump."""
    devices = {name: Device(url=url, unit_id=number, **settings) for number, name in enumerate(units, first_unit)}
    inputs = {"level": sensor(f"%MW{LEVEL}")} if inputs is None else inputs
    outputs = {"pump": actuator(f"%MW{PUMP}")} if outputs is None else outputs
    return make_plan(period, devices, inputs, outputs)


class Bench:
    """The period is long and scans are not paced by it, so a loaded machine makes no reading late."""

    period = 30.0

    def __init__(self, device):
        self.device, self.fieldbus = device, Fieldbus()
        self.outputs = {"pump": 500.0}
        self.stops = {}
        self.history = []  # the readings of every scan

    def follow(self, *, options="", timeout=PATIENT, plan=None, **settings):
        url = self.device.url + (("&" if "?" in self.device.url else "?") + options if options else "")
        self.fieldbus.follow(plan_for(url, timeout=timeout, **settings) | (plan or {}), self.period)
        self.settle()

    def settle(self):
        self.fieldbus.settle(time.monotonic() + 2 * PATIENT)

    def read(self):
        now = time.monotonic()
        self.history.append(self.fieldbus.read(now, now + self.period))
        return self.history[-1]

    def scan(self):
        readings = self.read()
        self.fieldbus.write(dict(self.outputs), self.stops)
        self.settle()
        self.fieldbus.finish_writes(time.monotonic(), readings)
        self.fieldbus.wait(time.monotonic() + 0.005)
        return readings

    def scan_until(self, condition):
        give_up = time.monotonic() + 30
        while not condition(readings := self.scan()):
            assert time.monotonic() < give_up, self.fieldbus.faults
        return readings

    def scan_until_healthy(self):
        return self.scan_until(lambda readings: readings.inputs and not readings.offline and not self.fieldbus.faults)

    def scan_until_fault(self, text, device="plc"):
        return self.scan_until(lambda _: text in self.fieldbus.faults.get(f"device {device}", ""))

    def values_seen(self, name="level"):
        return {readings.inputs[name][0] for readings in self.history if name in readings.inputs}

    def taken_over(self, name="pump"):
        return [readings.read_back[name] for readings in self.history if name in readings.read_back]
