"""What a run claims before it touches a device, so that a conflict is a clear error and moves no pump."""

import contextlib
import fcntl
import gc
import os
import re
import sys
from pathlib import Path

from plcrt.config import Site
from plcrt.runtime.control import Control
from plcrt.support.failure import Failure
from plcrt.support.listening import listen
from plcrt.support.local import listen_locally
from plcrt.support.log import log


def default_state_dir(site: Site) -> Path:
    if managed := os.environ.get("STATE_DIRECTORY"):  # set by systemd
        return Path(managed.split(":")[0])
    home = os.environ.get("XDG_STATE_HOME") or Path("~/.local/state").expanduser()
    return Path(home, "plcrt", re.sub(r"[^\w-]", "_", site.name))


def lock_state_dir(folder: Path) -> int:
    """The lock lasts as long as the returned descriptor, and so ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise Failure(f"cannot use the state directory {folder}: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise Failure(f"another plcrt is already running on the state directory {folder}") from None
    return descriptor


def run(site: Site, state_dir: Path, speed: float) -> None:
    with contextlib.ExitStack() as claims:
        claims.callback(os.close, lock_state_dir(state_dir))
        listeners = [claims.enter_context(listen_locally("run", site.path))]
        if modbus := site.document.operator.modbus:
            listeners.append(claims.enter_context(listen(modbus.host, modbus.port, "operator.modbus")))
        for warning in [*site.warnings(), *site.misfits()]:
            log.warning("check the configuration", problem=str(warning))
        control = Control(site, listeners, speed)
        gc.collect()
        gc.freeze()  # a collection during a scan then has next to nothing to look at
        sys.setswitchinterval(0.0005)  # s; the longest that a helper thread can keep the scan waiting
        control.run()
