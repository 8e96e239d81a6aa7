"""The command as a whole: its lines pass `plcrt check`, and it can be stopped."""

import json
import os
import select
import signal
import subprocess
import sys
import termios
import time

import pytest

from plcrt.cli import main
from plcrt.commissioning.probe.report import Finding
from tests.commissioning.probe.helpers import NO_HEARTBEAT, WatchedDevice, lines, on, write_file
from tests.fieldbus.scripted import refusal


@pytest.fixture
def probed(device, tmp_path, capsys):
    def run(changes):
        capsys.readouterr()
        main(["probe", write_file(device, tmp_path, changes), "--json"])
        return [Finding(**found) for found in json.loads(capsys.readouterr().out)["findings"]]

    return run


@on("rtu")
def test_a_lower_baud_rate_comes_with_the_times_that_it_needs(device, probed):
    device.on_wire = lambda request, reply: [reply] * (device.speed == termios.B9600)
    changes = {"scan.period": 0.02, "devices.plc.timeout": 0.02, "loops.tank.period": 0.1}
    mends = lines(*probed(changes))
    assert set(mends) == {"devices.plc.url", *changes}
    assert "serial_settings" not in [found.cause for found in probed(changes | mends)]


@on("rtu+tcp")
def test_rtu_framing_comes_with_a_unit_id_that_it_allows(device, probed):
    changes = {"devices.plc.url": device.url.removeprefix("rtu+"), "devices.plc.unit_id": 0}
    assert probed(changes | lines(*probed(changes))) == []


def test_a_change_that_only_the_user_can_make_is_told(device, probed):
    device.script = lambda asked: refusal(asked, 2) if asked.address > 90 else device.answer(asked)
    panel = {"inputs.switch": {"device": "plc", "address": "%MW0.0"}, "loops.tank.local": {"when": "switch"}}
    [found] = probed(NO_HEARTBEAT | panel)
    assert "one more change: loops.tank.local.output" in found.fix


def test_two_slow_buses_ask_for_the_same_scan_period(device, probed, tmp_path):
    other = WatchedDevice("tcp", tmp_path)
    other.script = lambda asked: time.sleep(0.15) or other.answer(asked)
    device.script = lambda asked: time.sleep(0.05) or device.answer(asked)
    changes = {"scan.period": 0.05, "devices.plc.timeout": 2}
    changes["devices.other"] = {"url": other.url, "timeout": 2, "heartbeat": "%MW9"}
    other.start()
    try:
        first, second = probed(changes)
    finally:
        other.close()
    assert lines(first) == lines(second) != {}


@on("rtu")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_signal_leaves_the_port_free_and_the_terminal_clean(device, tmp_path, number):
    device.script, (screen, terminal), shown = lambda asked: None, os.openpty(), b""
    command = [sys.executable, "-m", "plcrt", "probe", write_file(device, tmp_path)]
    before = signal.signal(number, signal.default_int_handler)  # a child inherits an ignored signal
    process = subprocess.Popen(command, stderr=terminal)
    signal.signal(number, before)
    try:
        while b"trying" not in shown:
            assert select.select([screen], [], [], 60)[0]
            shown += os.read(screen, 4096)
        process.send_signal(number)
        process.wait(60)
        assert not device.is_claimed
        while not shown.endswith(b"\r\x1b[K"):
            assert select.select([screen], [], [], 10)[0]
            shown += os.read(screen, 4096)
    finally:
        process.kill()
        process.wait()
        os.close(screen)
        os.close(terminal)
    assert process.returncode == 128 + number
    assert shown.index(b"Reading the devices") < shown.index(b"trying")
