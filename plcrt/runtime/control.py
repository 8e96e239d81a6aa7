"""The scan: read, solve, write."""

import os
import signal
import time
from pathlib import Path
from types import FrameType

from plcrt.engine.handover import hand_over
from plcrt.fieldbus.fieldbus import Fieldbus
from plcrt.runtime.fault_log import FaultLog
from plcrt.runtime.notify import Notifier
from plcrt.runtime.reload import Prepared, Reloader
from plcrt.runtime.schedule import Schedule
from plcrt.runtime.station_keeper import StationKeeper
from plcrt.station.link import RunState, Setup, Snapshot
from plcrt.support.log import log

_CONNECT_WAIT = 0.25  # s before the first scan
_STATION_INTERVAL = 0.1  # s; between slow scans a new station is greeted this often
_OVERRUN_MEMORY = 10.0  # s for which a missed scan counts as a fault
_FIELD_TABLES = ("scan", "devices", "inputs", "outputs")


class Control:
    def __init__(self, first: Prepared, state_dir: Path, speed: float) -> None:
        self.site, self.engine, self.plan, self.speed = first.site, first.engine, first.plan, speed
        self.setup = Setup(str(self.site.path.resolve()), self.site.text, speed, str(state_dir.resolve()))
        self.fieldbus = Fieldbus()
        self.notifier = Notifier()
        self.station = StationKeeper(first.listeners)
        self.reloader = Reloader(self.site.path.absolute(), speed)
        self.fault_log = FaultLog()
        self.schedule = Schedule(0.0, self.site.period / speed)
        self.faults: dict[str, str] = {}  # of the runtime itself
        self.scans = 0
        self.stopping = False
        self._stop = os.eventfd(0, os.EFD_CLOEXEC)
        self._last_scan = self._last_overrun = 0.0

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._ask_to_stop)
        signal.signal(signal.SIGHUP, lambda number, frame: setattr(self.reloader, "asked", True))
        self.station.start()
        try:
            self.fieldbus.follow(self.plan, self.schedule.period)
            self.fieldbus.settle(time.monotonic() + _CONNECT_WAIT)
            self.schedule = Schedule(time.monotonic(), self.schedule.period)
            self._announce("running")
            while not self.stopping:
                self._scan()
                self._rest()
        finally:
            self._shut_down()

    def _scan(self) -> None:
        now, overruns = time.monotonic(), self.schedule.overruns
        self.schedule.begin(now)
        dt = (now - self._last_scan) * self.speed if self.scans else 0.0
        self._last_scan = now
        if self.schedule.overruns != overruns:
            self._last_overrun = now
            self.faults["scan"] = f"overrun: scans are being missed, {self.schedule.overruns} so far"
        elif now - self._last_overrun > _OVERRUN_MEMORY:
            self.faults.pop("scan", None)
        readings = self.fieldbus.read(now, self.schedule.due, self._stop)
        if self.stopping:
            return
        commands = self.station.commands()  # only now: once taken, they count as applied
        readings.troubles = self.station.troubles
        self.fieldbus.write(self.engine.step(dt, readings, commands))
        self.scans += 1
        self.notifier.scan_completed(now)
        for command, reason in self.engine.refusals:
            log.warning("command dropped: the loop changed before it arrived", loop=command.loop, reason=reason)
        self.fault_log.update(self._publish().faults, now)

    def _rest(self) -> None:
        """Serve the buses until the next scan is due."""
        due = self.schedule.due
        outcome = self.reloader.poll(self.station.listeners)
        while not self.stopping and due - time.monotonic() > 2 * _STATION_INTERVAL:
            self.fieldbus.wait(time.monotonic() + _STATION_INTERVAL, self._stop)
            outcome = outcome or self.reloader.poll(self.station.listeners)
            if self.station.is_waiting():
                self._publish()
            if outcome:
                break
        if outcome:
            self.fieldbus.settle(due)  # this scan's writes belong to the old plan
            self._reload(outcome)
        self.fieldbus.wait(due, self._stop)

    def _reload(self, new: Prepared | str) -> None:
        if isinstance(new, str):
            self.faults["configuration"] = f"the reload was refused, and the old settings go on: {new}"
            log.error("reload refused; nothing has changed", problem=new)
            return
        self.faults.pop("configuration", None)
        for loop, notes in hand_over(self.engine, new.engine).items():
            log.warning("not everything could be kept", loop=loop, changes=notes)
        if any(self.site.table.get(key) != new.site.table.get(key) for key in _FIELD_TABLES):
            self.schedule.change_period(new.site.period / self.speed)
            self.fieldbus.follow(new.plan, self.schedule.period)
        self.site, self.engine, self.plan = new.site, new.engine, new.plan
        self.setup = self.setup._replace(text=new.site.text)
        self.station.listen_on(new.listeners)
        self._announce("reloaded")

    def _announce(self, event: str) -> None:
        site, loops = self.site, len(self.engine.loops)
        log.info(event, site=site.name, period_s=site.period, loops=loops)
        self.notifier.announce(f"{site.name}: {loops} loop(s), a scan every {site.period:g} s", self.schedule.period)

    def _publish(self) -> Snapshot:
        signals = self.engine.signals
        snapshot = Snapshot(
            state=int(RunState.STOPPING if self.stopping else RunState.RUNNING if self.scans else RunState.STARTING),
            scans=self.scans,
            overruns=self.schedule.overruns,
            applied=self.station.applied,
            values=signals.values,
            quality=signals.quality,
            faults=self.fieldbus.faults | self.engine.faults | self.station.troubles | self.faults,
            devices=self.fieldbus.device_health(),
            learned=self.engine.learned(),
            trials={name: trial.state() for name, trial in self.engine.trials.items()},
        )
        self.station.publish(self.setup, snapshot)
        return snapshot

    def _ask_to_stop(self, number: int, frame: FrameType | None) -> None:
        self.stopping = True
        os.eventfd_write(self._stop, 1)

    def _shut_down(self) -> None:
        self.stopping = True
        try:
            self.notifier.stopping()
            self._publish()
        finally:
            failures = self.fieldbus.make_safe()
        for device, reason in failures.items():
            log.error("the safe values could not be written", device=device, reason=reason)
        self.station.close()
        log.info("stopped", scans=self.scans, overruns=self.schedule.overruns, outputs_safe=not failures)
