"""What a run claims before it touches a device, so that a conflict is a clear error and moves no pump."""

import contextlib
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from plcrt.config import Site
from plcrt.engine.engine import Engine
from plcrt.engine.retain import restore
from plcrt.runtime.control import Control
from plcrt.runtime.listeners import bind_listeners
from plcrt.runtime.reload import prepare
from plcrt.storage import state_file
from plcrt.storage.directory import lock_state_dir
from plcrt.support.failure import Failure
from plcrt.support.local import listen_locally
from plcrt.support.log import log

T = TypeVar("T")
_OLD_HMI_WAIT = 2.0  # s


def restore_state(engine: Engine, folder: Path) -> None:
    try:
        state = state_file.load(folder)
        engine.annunciator.restart(state.alarms, downtime=max(time.time() - state.saved_at, 0.0))
        for name, kept in state.loops.items():
            if name in engine.loops and (notes := restore(engine.loops[name], kept)):
                log.warning("not everything could be kept", loop=name, changes=notes)
    except state_file.StateLost as loss:
        engine.report_state_lost(str(loss))
    engine.publish()


def _retrying(claim: Callable[[], T]) -> T:
    """The HMI process of a runtime that was just killed holds the sockets for a moment longer."""
    give_up_at = time.monotonic() + _OLD_HMI_WAIT
    while time.monotonic() < give_up_at:
        with contextlib.suppress(Failure):
            return claim()
        time.sleep(0.02)
    return claim()


def run(site: Site, state_dir: Path, speed: float) -> None:
    with contextlib.ExitStack() as claims:
        claims.callback(os.close, lock_state_dir(state_dir))
        console = claims.enter_context(_retrying(lambda: listen_locally("run", site.path)))
        listeners = _retrying(lambda: bind_listeners(site, {("console", None): console}))
        for listener in listeners.values():
            claims.enter_context(listener)
        first = prepare(site, speed, listeners)
        restore_state(first.engine, state_dir)
        control = Control(first, state_dir, speed)
        sys.setswitchinterval(0.0005)  # s; the longest that a helper thread can keep the scan waiting
        with contextlib.suppress(OSError):
            Path("/proc/self/timerslack_ns").write_text("1")  # else each wake-up may be 50 µs late
        control.run()
