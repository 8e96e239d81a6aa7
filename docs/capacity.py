"""How many points fit a scan on a serial line, by the calculation that `plcrt check` makes."""

import bisect

from plcrt.config.checks import line_time
from plcrt.fieldbus.plan import make_plan
from plcrt.fieldbus.points import Device, InputPoint, OutputPoint

SHARE = 0.7  # of the period; past it `check` warns
BAUDS = (9600, 19200, 38400, 57600, 115200)


def _busy(baud: int, units: int, loops_each: int) -> float:
    devices = {str(unit): Device(url=f"rtu:///line?baud={baud}&parity=E", unit_id=unit + 1) for unit in range(units)}
    places = [(unit, index) for unit in devices for index in range(loops_each)]
    inputs = {f"{unit} {index}": InputPoint(device=unit, address=f"%MW{index}") for unit, index in places}
    outputs = {
        f"{unit} {index}": OutputPoint(device=unit, address=f"%MW{10000 + index}", range=(0, 1), safe=0)
        for unit, index in places
    }
    plan = make_plan(1.0, devices, inputs, outputs)
    return sum(line_time(plan, next(iter(plan)), 1.0))


def _points(baud: int, period: float, one_device: bool) -> int:
    def busy(loops: int) -> float:
        return _busy(baud, *((1, loops) if one_device else (loops, 1)))

    return 2 * bisect.bisect(range(1, 2001 if one_device else 248), SHARE * period, key=busy)


def rows() -> list[list[str]]:
    header = ["baud", "one device, 1 s", "one device, 0.1 s", "a device a loop, 1 s", "a device a loop, 0.1 s"]
    cases = [(period, one_device) for one_device in (True, False) for period in (1.0, 0.1)]
    return [header, *([str(baud), *(str(_points(baud, *case)) for case in cases)] for baud in BAUDS)]
