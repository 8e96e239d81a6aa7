import os
import socket

import pytest

from plcrt.runtime.notify import Notifier


@pytest.fixture
def heard(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
        manager.bind(f"\0plcrt-test-{os.getpid()}")
        monkeypatch.setenv("NOTIFY_SOCKET", f"@plcrt-test-{os.getpid()}")
        monkeypatch.setenv("WATCHDOG_USEC", "10000000")

        def messages():
            try:
                return [manager.recv(999).decode().split("\n"), *messages()]
            except BlockingIOError:
                return []

        yield messages


def test_only_completed_scans_say_ready_and_feed_the_watchdog(heard):
    notifier = Notifier()
    notifier.announce("one\nMAINPID=1", period=0.1)
    assert heard() == []
    for scan in range(25):
        notifier.scan_completed(100 + scan / 10)
    first, *later = heard()
    assert first == ["READY=1", "STATUS=one MAINPID=1", "WATCHDOG_USEC=10000000", "WATCHDOG=1"]
    assert later == [["WATCHDOG=1"]] * 2
    assert "NOTIFY_SOCKET" not in os.environ


def test_a_slow_scan_stretches_the_watchdog(heard):
    notifier = Notifier()
    notifier.announce("", period=60)
    notifier.scan_completed(100)
    assert "WATCHDOG_USEC=180000000" in heard()[0]
