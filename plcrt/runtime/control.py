"""The scan: read, solve, write."""

import marshal
import os
import signal
import time
from pathlib import Path
from types import FrameType

from plcrt.engine.annunciator import CONFIGURATION
from plcrt.engine.checkpoint import take_checkpoint
from plcrt.engine.commands import Command
from plcrt.engine.reload import hand_over
from plcrt.fieldbus.fieldbus import Fieldbus
from plcrt.messages import RunState, Setup, Snapshot
from plcrt.runtime.collector import Collector
from plcrt.runtime.fault_log import FaultLog
from plcrt.runtime.hmi_process import HmiProcess
from plcrt.runtime.notify import Notifier
from plcrt.runtime.overruns import OverrunWatch
from plcrt.runtime.reload import Prepared, Reloader
from plcrt.runtime.schedule import Schedule
from plcrt.support.log import log

_CONNECT_WAIT = 0.25  # s before the first scan
_LEAD, _LONGEST_LEAD = 0.02, 0.002  # of the period, and s: how early the process wakes before a scan
_HMI_INTERVAL = 0.1  # s; between slow scans a new HMI process is greeted this often
_FIELD_TABLES = ("scan", "devices", "inputs", "outputs")


class Control:
    def __init__(self, first: Prepared, state_dir: Path, speed: float) -> None:
        self.site, self.engine, self.plan, self.speed = first.site, first.engine, first.plan, speed
        path, run = str(self.site.path.resolve()), os.urandom(8).hex()
        self.setup = Setup(path, self.site.text, speed, str(state_dir.resolve()), run)
        self.fieldbus = Fieldbus()
        self.notifier = Notifier()
        self.hmi = HmiProcess(first.listeners)
        self.reloader = Reloader(self.site.path.absolute(), speed)
        self.fault_log = FaultLog()
        self.schedule = Schedule(0.0, self.site.period / speed)
        self.faults: dict[str, str] = {}  # of the runtime itself
        self.overruns = OverrunWatch()
        self.collector = Collector()
        self.scans = 0
        self.stopping = False
        self._stop = os.eventfd(0, os.EFD_CLOEXEC)
        self._last_scan = 0.0

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._ask_to_stop)
        signal.signal(signal.SIGHUP, lambda number, frame: setattr(self.reloader, "asked", True))
        self.hmi.start()
        self.collector.take_over()
        try:
            self.fieldbus.follow(self.plan, self.schedule.period)
            self._publish(checkpoint=self._checkpoint())
            self.fieldbus.settle(time.monotonic() + _CONNECT_WAIT)
            self.schedule = Schedule(time.monotonic(), self.schedule.period)
            self._announce("running")
            while not self.stopping:
                self._scan()
                self._rest()
        finally:
            self._shut_down()

    def _scan(self) -> None:
        orders, due = self.hmi.commands(), self.schedule.due
        commands = [Command(**order) for order in orders]
        while (now := time.monotonic()) < due:
            pass  # for the lead: a sleep never ends on time
        wall_time = time.time()
        self.schedule.begin(now)
        dt = (now - self._last_scan) * self.speed if self.scans else 0.0
        self._last_scan = now
        # Nothing that can be done before or after stands between the reading and the write.
        readings = self.fieldbus.read(now, self.schedule.due, self._stop)
        if self.stopping:
            return
        self.fieldbus.write(self.engine.decide(dt, readings, commands))
        timing = wall_time, now, now - due, time.monotonic() - now
        self.hmi.confirm()
        self.overruns.update(self.schedule.overruns, now)
        readings.troubles = self.fieldbus.faults | self.hmi.troubles | self.faults | self.overruns.troubles
        self.engine.conclude(readings)
        self.scans += 1
        self.notifier.scan_completed(now)
        for command, reason in self.engine.refusals:
            log.warning("command dropped: the loop changed before it arrived", loop=command.loop, reason=reason)
        given = readings.inputs, readings.standing, list(readings.offline), readings.troubles, orders
        self.fault_log.update(self._publish(scan=(*timing, dt, *given)).faults, now)

    def _rest(self) -> None:
        """Serve the buses until the next scan is all but due."""
        due = self.schedule.due
        while not self.stopping:
            if outcome := self.reloader.poll(self.hmi.listeners):
                self.fieldbus.settle(due)  # this scan's writes belong to the old plan
                began = time.monotonic()
                self._reload(outcome)
                if due - time.monotonic() < time.monotonic() - began:
                    break  # a checkpoint takes as long again; better a scan missing from the history than the plant
            if self.hmi.is_waiting() or self.hmi.wants_checkpoint(self.setup):
                self._finish_writes()
                self._publish(checkpoint=self._checkpoint())
            elif not outcome and self.collector.is_due:  # one chore at a time, so that each fits between two scans
                self._finish_writes()
                self.collector.collect()
            if due - time.monotonic() <= 2 * _HMI_INTERVAL:
                break
            self.fieldbus.wait(time.monotonic() + _HMI_INTERVAL, self._stop)
            self.hmi.send_more()
        self.fieldbus.wait(due - min(_LEAD * self.schedule.period, _LONGEST_LEAD), self._stop)

    def _finish_writes(self) -> None:
        self.fieldbus.settle(min(self.schedule.due, time.monotonic() + self.schedule.period / 4))

    def _checkpoint(self) -> bytes:
        try:
            return marshal.dumps(take_checkpoint(self.engine) if self.site.document.history.enabled else None, 2)
        except Exception:  # a user's block may keep what is not plain data; its history then cannot be replayed
            return marshal.dumps(None)

    def _reload(self, new: Prepared | str) -> None:
        if isinstance(new, str):
            self.faults[CONFIGURATION] = f"the reload was refused, and the old settings go on: {new}"
            log.error("reload refused; nothing has changed", problem=new)
            return
        self.faults.pop(CONFIGURATION, None)
        for loop, notes in hand_over(self.engine, new.engine).items():
            log.warning("not everything could be kept", loop=loop, changes=notes)
        if any(self.site.table.get(key) != new.site.table.get(key) for key in _FIELD_TABLES):
            self.schedule.change_period(new.site.period / self.speed)
            self.fieldbus.follow(new.plan, self.schedule.period)
        self.site, self.engine, self.plan = new.site, new.engine, new.plan
        self.setup = self.setup._replace(text=new.site.text)
        self.hmi.listen_on(new.listeners)
        self.collector.thorough = True
        self._announce("reloaded")

    def _announce(self, event: str) -> None:
        site, loops = self.site, len(self.engine.loops)
        listeners = {purpose: str(address) for purpose, address in self.hmi.listeners if address}
        log.info(event, site=site.name, period_s=site.period, loops=loops, **listeners)
        self.notifier.announce(f"{site.name}: {loops} loop(s), a scan every {site.period:g} s", self.schedule.period)

    def _publish(self, scan: tuple[object, ...] = (), checkpoint: bytes = b"") -> Snapshot:
        signals = self.engine.signals
        snapshot = Snapshot(
            state=int(RunState.STOPPING if self.stopping else RunState.RUNNING if self.scans else RunState.STARTING),
            scans=self.scans,
            overruns=self.schedule.overruns,
            applied=self.hmi.applied,
            values=signals.values,
            quality=signals.quality,
            faults=self.fieldbus.faults | self.engine.faults | self.hmi.troubles | self.faults | self.overruns.faults,
            devices=self.fieldbus.device_health(),
            learned=self.engine.learned(),
            step_tests={name: test.state() for name, test in self.engine.step_tests.items()},
            alarms=self.engine.annunciator.board.memory(),
            scan=scan,
            checkpoint=checkpoint,
        )
        self.hmi.publish(self.setup, snapshot)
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
        self.hmi.close()
        log.info("stopped", scans=self.scans, overruns=self.schedule.overruns, outputs_safe=not failures)
