"""Writes the safe values if the scan stalls. Only another process can do that once Python itself is stuck."""

import asyncio
import contextlib
import os
import signal
import socket
from collections.abc import Callable, Mapping

from plcrt.engine.alarms import STALL
from plcrt.fieldbus.fieldbus import SAFE_DEADLINE, Fieldbus
from plcrt.fieldbus.plan import make_plan
from plcrt.fieldbus.serial_ports import BorrowedPorts
from plcrt.hmi.live_view import LiveView
from plcrt.messages import RunState, Setup
from plcrt.support.log import log

_TICK = 0.1  # s
_STOP_TIME = 2 * SAFE_DEADLINE  # s that a stop may take on top of the stall time
_ALARM_SCANS = 3  # for which the engine is told of a stall, once it runs again


class StallWatch:
    """It counts its own ticks, not the time: if the whole machine stands still, the scan is not at fault."""

    def __init__(
        self, live: LiveView, report: Callable[[str, str], None], sockets: Mapping[str, socket.socket]
    ) -> None:
        """Of `sockets`, "signals" gives a byte for each signal to the control process, and "serial" its ports."""
        self.live, self._report, self._signals = live, report, sockets.get("signals")
        self._serial_ports = BorrowedPorts(sockets.get("serial"))
        self._stop_asked = False

    async def run(self) -> None:
        live, ticks, seen, made_safe, alarm_until = self.live, 0, self.live.snapshot, False, 0
        setup = live.setup
        while True:
            await asyncio.sleep(_TICK)
            self._read_signals()
            stopping = seen.state == RunState.STOPPING
            if live.snapshot is not seen or live.setup is not setup:
                ticks, seen, setup, made_safe = 0, live.snapshot, live.setup, False
                if alarm_until and seen.scans >= alarm_until:
                    self._report(STALL, "")
                    alarm_until = 0
            elif (ticks := ticks + 1) * _TICK >= live.stall_time + stopping * _STOP_TIME:
                if not made_safe:
                    self._report(STALL, "the scan stalled, so the safe values were sent")
                    alarm_until, made_safe = seen.scans + _ALARM_SCANS, await self._make_safe()
                if (self._stop_asked or stopping) and live.snapshot is seen and os.getppid() == live.setup.pid:
                    log.error("the stalled control process cannot stop by itself, so it is killed")
                    os.kill(live.setup.pid, signal.SIGKILL)
                    if not made_safe:  # it may have held the device's only connection
                        self._write_safe_values(setup, seen.stops, lambda: False)
                    return

    def _read_signals(self) -> None:
        if self._signals:
            with contextlib.suppress(OSError):
                received = self._signals.recv(256, socket.MSG_DONTWAIT)
                self._stop_asked |= signal.SIGTERM in received or signal.SIGINT in received

    async def _make_safe(self) -> bool:
        live, seen = self.live, self.live.snapshot
        failures = await asyncio.to_thread(
            self._write_safe_values, live.setup, seen.stops, lambda: live.snapshot is not seen
        )
        log.error("the scan has stalled, so the safe values are written", failed=failures)
        return not failures

    def _write_safe_values(self, setup: Setup, stops: dict[str, float], resumed: Callable[[], bool]) -> dict[str, str]:
        plan = make_plan(setup.layout.period, setup.devices, {}, setup.outputs)
        return Fieldbus(self._serial_ports).make_safe(plan, held=stops, cancelled=resumed)
