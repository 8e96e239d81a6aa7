"""A log reader that stops reading holds up nothing."""

import contextlib
import fcntl
import os
import subprocess
import sys

import pytest
from pytest import approx

from hil.harness import wait_until
from hil.process import PATIENCE


@pytest.fixture
def full_pipe(tmp_path):
    """The path of a pipe that takes no further byte, and its reading end."""
    os.mkfifo(path := tmp_path / "pipe")
    descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    os.write(descriptor, b"\n" * fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ))
    yield path, descriptor
    os.close(descriptor)


def test_scans_commands_and_the_stop_go_on(stack, full_pipe):
    site = stack({"scan.period": "100ms", "devices.plc.timeout": "2s", "outputs.pump.safe": 0.1})
    site.runtime.command = ["sh", "-c", 'exec "$@" >"$0" 2>&1', str(full_pipe[0]), *site.runtime.command]
    site.start()
    for turn in range(300):  # four lines each: more than the HMI process keeps
        site.set(setpoint=0.5 + turn / 1000, kp=7 + turn / 1000, ki=0.3 + turn / 1e4, kl=0.4 + turn / 1e4)
    site.set(mode="manual", output=0.7)
    wait_until(lambda: any(entry["value"] == approx(0.7, abs=1e-4) for entry in site.record("pump")[-1:]))
    assert site.runtime.stop() == 0
    assert site.record("pump")[-1]["value"] == approx(0.1, abs=1e-4)


def test_warnings_do_not_wait_either_and_dropped_lines_are_counted(full_pipe):
    script = """if True:
        import logging, sys, warnings
        from plcrt.support.log import log, start_logging
        start_logging()
        warnings.warn("from a block")
        logging.getLogger("library").error("from a library")
        for _ in range(3000):
            log.info("filler")
        print("through", flush=True)
        sys.stdin.read()
    """
    path, descriptor = full_pipe
    heard = bytearray()

    def has_caught_up():
        with contextlib.suppress(BlockingIOError):
            heard.extend(os.read(descriptor, 2**20))
        return b"log lines were dropped" in heard

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with path.open("wb") as errors, subprocess.Popen([sys.executable, "-c", script], stderr=errors, **pipes) as child:
        try:
            os.set_blocking(child.stdout.fileno(), False)
            wait_until(child.stdout.read, PATIENCE, "the program to get past its log lines")
            wait_until(has_caught_up)
        finally:
            child.kill()
    assert b"from a block" in heard
    assert b"from a library" in heard
    assert heard.count(b"filler") <= 1001
