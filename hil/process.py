"""A program under test, which can be started again after it has ended."""

import contextlib
import json
import os
import subprocess
import time
from pathlib import Path
from signal import SIGKILL, SIGSTOP, SIGTERM

PATIENCE = 30.0  # s; only a failing test waits this long


def wait_until(condition, timeout=PATIENCE, what=None):
    """Poll `condition`, and return its first true result."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s in vain for {what or 'the condition'}")
        time.sleep(0.02)
    return result


def whole_lines(path):
    """Of a file that is still being written."""
    return path.read_text("utf-8", "replace").split("\n")[:-1] if path.exists() else []


class Process:
    def __init__(self, command, log_path, is_ready):
        self.command = [str(word) for word in command]
        self.log_path, self._is_ready = log_path, is_ready
        self._popen = None

    @property
    def pid(self):
        return self._popen.pid

    @property
    def running(self):
        return self._popen is not None and self._popen.poll() is None

    def start(self, *arguments, env=None, wait=True):
        assert not self.running
        with self.log_path.open("ab") as log:
            self._popen = subprocess.Popen(
                [*self.command, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | (env or {}),
            )
        if wait:
            wait_until(lambda: not self.running or self._is_ready(), what=f"{self.log_path.stem} to start")
            assert self.running, f"{self.log_path.stem} ended at its start with status {self._popen.returncode}"

    def signal(self, number):
        self._popen.send_signal(number)

    def wait(self):
        """The exit status."""
        return self._popen.wait(PATIENCE)

    def stop(self, number=SIGTERM):
        self.signal(number)
        return self.wait()

    def children(self):
        """The ids of its child processes; the runtime's is the HMI process."""
        pids = []
        for task in Path(f"/proc/{self.pid}/task").iterdir():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                pids += map(int, (task / "children").read_text().split())
        return pids

    def kill(self):
        """End it and its children at once, whatever state they are in."""
        if self.running:
            self.signal(SIGSTOP)  # so that it starts no further child
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                for child in self.children():
                    os.kill(child, SIGKILL)
            self.stop(SIGKILL)

    def log(self, event=None, **fields):
        """The JSON log lines of all its runs that match. Any other line fails the test."""
        wanted = fields | ({"event": event} if event else {})
        return [entry for entry in map(json.loads, whole_lines(self.log_path)) if wanted.items() <= entry.items()]
