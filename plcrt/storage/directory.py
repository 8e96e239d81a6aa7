"""Where the state directory is, and the lock that keeps it for one runtime."""

import fcntl
import os
import re
from pathlib import Path

from plcrt.config import Site
from plcrt.support.failure import Failure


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
