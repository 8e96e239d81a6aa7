"""Replacing files so that a power cut leaves either the old ones or the new ones."""

import fcntl
import os
from collections.abc import Sequence
from pathlib import Path


def replace_files(paths: Sequence[Path], content: bytes, version: tuple[str, int] = ("", 0)) -> None:
    """At any instant, a power cut included, each file is either the old one or the new one. They share a folder.

    Two processes may write them. `version` is the run and a count within it, so that the older content never wins.
    """
    folder, (run, count) = paths[0].parent, version
    with (folder / ".writing").open("a+", errors="replace") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        lock.seek(0)
        last_run, _, last_count = lock.read(100).partition(" ")
        if run and last_run == run and last_count.isdecimal() and int(last_count) > count:
            return
        for path in paths:
            with path.with_name(f"{path.name}.new").open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path in paths:
            path.with_name(f"{path.name}.new").replace(path)
        sync_folder(folder)
        if run:
            lock.truncate(0)
            lock.write(f"{run} {count}")


def sync_folder(folder: Path) -> None:
    """Makes a renaming or a removal outlast a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
