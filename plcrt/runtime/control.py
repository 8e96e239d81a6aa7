"""The scan: read, solve, write."""

import os
import signal
import socket
import time
from types import FrameType

from plcrt.config import Site
from plcrt.fieldbus.fieldbus import Fieldbus
from plcrt.runtime.fault_log import FaultLog
from plcrt.runtime.schedule import Schedule
from plcrt.runtime.station_keeper import StationKeeper
from plcrt.station.link import RunState, Setup, Snapshot
from plcrt.support.log import log
from plcrt.support.stopping import stop_signals

_CONNECT_WAIT = 0.25  # s before the first scan
_STATION_INTERVAL = 0.1  # s; between slow scans a new station is greeted this often
_OVERRUN_MEMORY = 10.0  # s for which a missed scan counts as a fault


class Control:
    def __init__(self, site: Site, listeners: list[socket.socket], speed: float) -> None:
        self.site, self.speed = site, speed
        self.setup = Setup(str(site.path.resolve()), site.text, speed)
        self.engine = site.engine()
        self.fieldbus = Fieldbus()
        self.station = StationKeeper(listeners)
        self.fault_log = FaultLog()
        self.schedule = Schedule(0.0, site.period / speed)
        self.scans = 0
        self.stopping = False
        self._stop = os.eventfd(0, os.EFD_CLOEXEC)
        self._last_scan = self._last_overrun = -_OVERRUN_MEMORY

    def run(self) -> None:
        for number in stop_signals():
            signal.signal(number, self._ask_to_stop)
        self.station.start()
        try:
            self.fieldbus.follow(self.site.plan(self.speed), self.schedule.period)
            self.fieldbus.settle(time.monotonic() + _CONNECT_WAIT)
            self.schedule = Schedule(time.monotonic(), self.schedule.period)
            log.info("running", site=self.site.name, period_s=self.site.period, loops=len(self.engine.loops))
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
        commands = self.station.commands()
        readings = self.fieldbus.read(now, self.schedule.due, self._stop)
        if self.stopping:
            return
        self.fieldbus.write(self.engine.step(dt, readings, commands))
        self.scans += 1
        for command, reason in self.engine.refusals:
            log.warning("command dropped: the loop changed before it arrived", loop=command.loop, reason=reason)
        self.fault_log.update(self._publish().faults, now)

    def _rest(self) -> None:
        """Serve the buses until the next scan is due."""
        due = self.schedule.due
        while not self.stopping and due - time.monotonic() > 2 * _STATION_INTERVAL:
            self.fieldbus.wait(time.monotonic() + _STATION_INTERVAL, self._stop)
            if self.station.is_waiting():
                self._publish()
        self.fieldbus.wait(due, self._stop)

    def _publish(self) -> Snapshot:
        faults = self.fieldbus.faults | self.engine.faults
        if time.monotonic() - self._last_overrun < _OVERRUN_MEMORY:
            faults["scan"] = f"overrun: scans are being missed, {self.schedule.overruns} so far"
        signals = self.engine.signals
        snapshot = Snapshot(
            state=int(RunState.STOPPING if self.stopping else RunState.RUNNING if self.scans else RunState.STARTING),
            scans=self.scans,
            overruns=self.schedule.overruns,
            applied=self.station.applied,
            values=signals.values,
            quality=signals.quality,
            faults=faults,
            devices=self.fieldbus.device_health(),
        )
        self.station.publish(self.setup, snapshot)
        return snapshot

    def _ask_to_stop(self, number: int, frame: FrameType | None) -> None:
        self.stopping = True
        os.eventfd_write(self._stop, 1)

    def _shut_down(self) -> None:
        self.stopping = True
        try:
            self._publish()
        finally:
            failures = self.fieldbus.make_safe()
        for device, reason in failures.items():
            log.error("the safe values could not be written", device=device, reason=reason)
        self.station.close()
        log.info("stopped", scans=self.scans, overruns=self.schedule.overruns, outputs_safe=not failures)
