"""All buses of a site, as the scan sees them: read, write, wait."""

import math
import time
from collections.abc import Callable, Iterator, Mapping

from plcrt.engine.signals import Readings
from plcrt.fieldbus.bus import Bus, PendingWrite
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan, Plan
from plcrt.fieldbus.unit import Image
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import NO_FILE, serve

SAFE_DEADLINE = 3.0  # s, for writing the safe values, beyond what the bus needs for one try


class Fieldbus:
    def __init__(self) -> None:
        self.image = Image()
        self.buses: dict[Url, Bus] = {}
        self._plan: Plan = {}
        self._period = math.inf

    @property
    def faults(self) -> dict[str, str]:
        return self.image.faults

    def device_health(self) -> dict[str, tuple[bool, float, int]]:
        """Whether each device answers, its last round trip in seconds, and its errors so far."""
        return {
            unit.plan.name: (not bus.health[unit.plan.name].lost, unit.round_trip, unit.errors)
            for bus in self.buses.values()
            for unit in bus.units
        }

    def follow(self, plan: Plan, period: float) -> None:
        """Work to this plan from now on. Connections stay; an output that is no longer in it goes safe."""
        self.buses = {url: bus for url, bus in self.buses.items() if bus.units or bus.pending or bus.busy}
        self._owe_safe_values(self._plan, keep={place for _, _, place in _outputs(plan)})
        self._plan, self._period = plan, period
        for url in plan:
            if url not in self.buses:
                self.buses[url] = Bus(url, self.image)
        self.image.readings = Readings(offline={name for _, name, _ in _outputs(plan)})
        self.image.faults.clear()
        for url, bus in self.buses.items():
            bus.assign(plan.get(url, []), period)
            self.image.faults.update({f"device {name}": state.lost for name, state in bus.health.items() if state.lost})
            bus.wake()

    def settle(self, until: float) -> None:
        """Wait until nothing is under way, such as the first connections."""
        self._serve(until, lambda: not any(bus.busy for bus in self.buses.values()))

    def read(self, started: float, next_scan: float, wake: int = NO_FILE) -> Readings:
        """Poll every live device. A reading is handed over once, so a stale one is never used again."""
        buses = self.buses.values()
        workers, following = [bus.worker for bus in buses], Readings()
        for bus in buses:
            bus.start_reads(started, next_scan)
        serve(workers, started + READ_WINDOW * self._period, self._all_read, wake)
        readings, self.image.readings = self.image.readings, following
        following.offline |= readings.offline
        self.image.scan += 1
        return readings

    def _all_read(self) -> bool:
        for bus in self.buses.values():  # noqa: SIM110 - a generator costs time between the reading and the write
            if bus.awaited:
                return False
        return True

    def write(self, outputs: Mapping[str, float]) -> None:
        """Start the writes; `wait` sees them through."""
        self.image.outputs = outputs
        for bus in self.buses.values():
            bus.start_writes()

    def wait(self, until: float, wake: int = NO_FILE) -> None:
        self._serve(until, lambda: False, wake)

    def make_safe(self, plan: Plan | None = None) -> dict[str, str]:
        """Stop polling and write the safe values. Returns, by device, why that failed."""
        self._plan = self._plan if plan is None else plan
        self.follow({}, self._period)
        buses = self.buses.values()
        deadline = max((owed.give_up_at for bus in buses for owed in bus.pending), default=0.0)
        self._serve(deadline, lambda: not any(bus.pending for bus in buses))
        failures = {owed.plan.name: owed.failure for bus in buses for owed in bus.pending}
        for bus in buses:
            failures |= bus.abandoned
            bus.line.close()
        return failures

    def _owe_safe_values(self, plan: Plan, keep: set[object]) -> None:
        dropped: dict[DevicePlan, list[str]] = {}
        for device, name, place in _outputs(plan):
            if place not in keep:
                dropped.setdefault(device, []).append(name)
        give_up_at = {url: time.monotonic() + SAFE_DEADLINE + _one_try(devices) for url, devices in plan.items()}
        for device, names in dropped.items():
            url = device.device.url
            bus = self.buses[url] = self.buses.get(url) or Bus(url, self.image)
            owed = [PendingWrite(device, request, give_up_at[url]) for request in device.safe_requests(names)]
            lost = device.name in bus.health and bus.health[device.name].lost
            bus.pending = bus.pending + owed if lost else owed + bus.pending  # the living come first

    def _serve(self, until: float, done: Callable[[], bool], wake: int = NO_FILE) -> None:
        serve([bus.worker for bus in self.buses.values()], until, done, wake)


def _one_try(devices: list[DevicePlan]) -> float:
    """The time for a request that is under way to expire, for connecting, and for every write on the wire."""
    waiting = max((device.timeout + device.device.connect_delay for device in devices), default=0.0)
    return waiting + sum(sum(device.write_times) for device in devices)


def _outputs(plan: Plan) -> Iterator[tuple[DevicePlan, str, object]]:
    for url, devices in plan.items():
        for device in devices:
            for name, point in device.outputs.items():
                yield device, name, (url, device.device.unit_id, point.address)
