"""All buses of a site, as the scan sees them: read, write, wait."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Mapping

from plcrt.engine.signals import Readings
from plcrt.fieldbus.bus import Bus
from plcrt.fieldbus.image import Image
from plcrt.fieldbus.neighbours import probe_time
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan, Plan
from plcrt.fieldbus.serial_ports import SerialPorts
from plcrt.fieldbus.unit import Unit
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import NO_FILE, serve

SAFE_DEADLINE = 3.0  # s, for writing the safe values, beyond what the bus needs for one try

LastValues = tuple[DevicePlan, Mapping[str, float]]  # by output


def stall_time(period: float) -> float:
    """After this long without a scan, the scan counts as stalled."""
    return 2.0 + 3 * period


class Fieldbus:
    def __init__(self, serial_ports: SerialPorts | None = None) -> None:
        self._serial_ports = serial_ports
        self.image = Image()
        self.buses: dict[Url, Bus] = {}
        self._units: list[Unit] = []
        self._waiting_units: list[Unit] = []  # those whose last reading may have to stand in
        self._plan: Plan = {}
        self._period = self._longest_gap = math.inf

    @property
    def faults(self) -> dict[str, str]:
        return self.image.faults

    @property
    def waits_for_dead_unit(self) -> bool:
        """A new plan should wait until this is over, because its units have no last readings to go on with."""
        return bool(self._waiting_units) and any(bus.waits_for_dead_unit for bus in self.buses.values())

    def device_health(self) -> dict[str, tuple[bool, float, int]]:
        """Whether each device answers, its last round trip in seconds, and its errors so far."""
        return {
            unit.plan.name: (not bus.health[unit.plan.name].lost, unit.link.round_trip, unit.link.errors)
            for bus in self.buses.values()
            for unit in bus.units
        }

    def follow(self, plan: Plan, period: float) -> None:
        """Work to this plan from now on. Connections stay."""
        self.buses = {url: bus for url, bus in self.buses.items() if bus.units or bus.pending.writes or bus.busy}
        self._plan, self._period, self._longest_gap = plan, period, stall_time(period) - period
        for url in plan:
            self._bus(url)
        image = self.image
        if image.scan:  # the period may be shorter now
            image.stalls_after = min(image.stalls_after, time.monotonic() + self._longest_gap)
        unread = {name for devices in plan.values() for device in devices for name in device.outputs}
        image.readings, image.outputs, image.stops = Readings(offline=unread), {}, {}
        image.faults.clear()
        for url, bus in self.buses.items():
            unread -= bus.assign(plan.get(url, []), period)
            image.faults.update({f"device {name}": state.lost for name, state in bus.health.items() if state.lost})
            bus.wake()
        self._units = [unit for bus in self.buses.values() for unit in bus.units]
        self._waiting_units = [unit for unit in self._units if unit.may_wait or unit.plan.device.url.is_rtu]

    def owe(self, last_values: Iterable[LastValues], give_up: bool = False) -> None:
        """Write these until they are taken, in place of any that were owed before."""
        for bus in self.buses.values():
            bus.pending.writes = []
            bus.count_units()
        by_url: dict[Url, list[LastValues]] = {}
        for device, values in last_values:
            by_url.setdefault(device.device.url, []).append((device, values))
        for url, owed in by_url.items():
            bus, deadline = self._bus(url), time.monotonic() + SAFE_DEADLINE + _one_try([device for device, _ in owed])
            for device, values in owed:
                bus.pending.add(device, values, deadline if give_up else math.inf)
            bus.count_units()
            if not give_up:
                bus.wake()

    def take_delivered(self) -> set[str]:
        """The places whose owed values have been taken since the last call."""
        places: set[str] = set()
        for bus in self.buses.values():
            if bus.pending.delivered:
                places, bus.pending.delivered = places | bus.pending.delivered, set()
        return places

    def settle(self, until: float) -> None:
        """Wait until nothing is under way, such as the first connections."""
        self._serve(until, lambda: not any(bus.busy for bus in self.buses.values()))

    def connect(self, until: float) -> None:
        """Before the first scan: wait for the connections, and for each PLC to echo one heartbeat."""
        for bus in self.buses.values():
            bus.start_proof(until)
        self.settle(until)

    def read(self, started: float, next_scan: float, wake: int = NO_FILE) -> Readings:
        """Poll every live device. A reading is handed over once, unless its device is slow or waits for its line."""
        self._notice_stall()
        buses = self.buses.values()
        workers, following = [bus.worker for bus in buses], Readings()
        for bus in buses:
            bus.start_reads(started, next_scan)
        serve(workers, started + READ_WINDOW * self._period, self._all_read, wake)
        for unit in self._waiting_units:
            unit.repeat_reading()
        readings, self.image.readings = self.image.readings, following
        following.offline |= readings.offline
        self.image.scan += 1
        for unit in self._units:
            if not unit.heartbeat.is_proven:
                readings.no_echo[unit.plan.name] = unit.heartbeat.trouble
                readings.awaits_echo |= unit.heartbeat.is_awaited
            if unit.overrules.standing:
                readings.overruled |= unit.overrules.standing
        return readings

    def _all_read(self) -> bool:
        for bus in self.buses.values():  # noqa: SIM110 - a generator costs time between the reading and the write
            if bus.awaited:
                return False
        return True

    def write(self, outputs: Mapping[str, float], stops: Mapping[str, float], again: Collection[str] = ()) -> None:
        """Start the writes; `wait` sees them through. `again` names on_change outputs that must be written."""
        self._notice_stall()
        self.image.outputs, self.image.stops = outputs, stops
        if again:
            self.image.again.update(again)
        for bus in self.buses.values():
            bus.start_writes()

    def finish_writes(self, until: float, readings: Readings) -> None:
        """Wait for this scan's writes, and add to its readings what became of them."""
        self._serve(until, lambda: not any(bus.writing for bus in self.buses.values()))
        for unit in self._units:
            readings.lagging |= unit.outputs.lagging()
            if unit.link.refusals:
                readings.refused |= unit.refused()

    def _notice_stall(self) -> None:
        """The HMI process may have written the safe values meanwhile."""
        image, now = self.image, time.monotonic()
        image.stalled_at, image.stalls_after = image.last_stall(now), now + self._longest_gap

    def wait(self, until: float, *wake: int) -> None:
        serve([bus.worker for bus in self.buses.values()], until, lambda: False, *wake)

    def make_safe(
        self,
        plan: Plan | None = None,
        held: Mapping[str, float] | None = None,
        more: Iterable[LastValues] = (),
        cancelled: Callable[[], bool] = lambda: False,
    ) -> dict[str, str]:
        """Stop polling and write the safe values. Returns, by device, why that failed.

        A value in `held` takes the place of the safe value. Without one, an output with safe = "hold" is left alone.
        """
        owed = list[LastValues]()
        for devices in (self._plan if plan is None else plan).values():
            for device in devices:
                safe = {name: point.safe for name, point in device.outputs.items() if point.safe != "hold"}
                owed.append(
                    (device, safe | {name: value for name, value in (held or {}).items() if name in device.outputs})
                )
        self.owe([*owed, *more], give_up=True)
        self.follow({}, self._period)
        buses = self.buses.values()
        deadline = max((owed.give_up_at for bus in buses for owed in bus.pending.writes), default=0.0)
        self._serve(deadline, lambda: cancelled() or not any(bus.pending.writes for bus in buses))
        failures = {owed.plan.name: owed.failure for bus in buses for owed in bus.pending.writes}
        for bus in buses:
            failures |= bus.pending.abandoned
        self.close()
        return failures

    def close(self) -> None:
        for bus in self.buses.values():
            bus.line.close()

    def _bus(self, url: Url) -> Bus:
        if url not in self.buses:
            self.buses[url] = Bus(url, self.image, self._serial_ports)
        return self.buses[url]

    def _serve(self, until: float, done: Callable[[], bool]) -> None:
        serve([bus.worker for bus in self.buses.values()], until, done)


def _one_try(devices: list[DevicePlan]) -> float:
    """The time for a request that is under way to expire, for connecting, for dead neighbours, and for every write."""
    waiting = max((2 * device.timeout + device.device.connect_delay for device in devices), default=0.0)
    neighbours = min(sum(probe_time(device.timeout) for device in devices[1:]), SAFE_DEADLINE)
    return waiting + neighbours + sum(time + device.device.pause for device in devices for time in device.write_times)
