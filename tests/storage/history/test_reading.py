import math

import pytest
from pytest import approx

from plcrt.storage.history.database import FILE, Unreadable
from plcrt.storage.history.reading import journal, trend
from tests.history import EPOCH, Recording, fabricate
from tests.sites import site


def entries(folder, kind):
    return [entry for entry in reversed(journal(folder, -math.inf, math.inf, 10000)) if entry["kind"] == kind]


def test_without_a_history_the_results_are_empty(tmp_path):
    assert trend(tmp_path, ["tank.pv"], 0, 10, 5) == {"time": [], "signals": {"tank.pv": {"min": [], "max": []}}}
    assert journal(tmp_path, 0, math.inf, 5) == []
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_history_is_named(tmp_path):
    (tmp_path / FILE).write_bytes(b"rubbish" * 1000)
    with pytest.raises(Unreadable, match=FILE):
        trend(tmp_path, ["tank.pv"], 0, 10, 5)


@pytest.mark.parametrize("seconds", [60, 7200], ids=["from the scans", "from the extremes"])
def test_a_trend_keeps_a_spike_of_one_scan(tmp_path, seconds):
    fabricate(tmp_path, site({"scan.period": 0.1}), EPOCH, seconds, spike_at=EPOCH - 30)
    result = trend(tmp_path, ["tank.pv", "nothing"], EPOCH - seconds, EPOCH, 200)
    level = result["signals"]["tank.pv"]
    spikes = [time for time, high in zip(result["time"], level["max"], strict=True) if high > 0.6]
    assert (len(result["time"]), max(level["max"]), min(level["min"]) >= 0.4) == (200, 1.4, True)
    assert spikes == approx([EPOCH - 30] * len(spikes), abs=seconds / 200)
    assert set(result["signals"]["nothing"]["max"]) == {None}


@pytest.mark.parametrize("from_extremes", [False, True])
def test_bad_readings_and_downtime_are_holes_but_the_time_between_scans_is_not(tmp_path, monkeypatch, from_extremes):
    if from_extremes:
        monkeypatch.setattr("plcrt.storage.history.reading._MOST_UNPACKED_SCANS", 0)
    Recording(tmp_path).scan(30).scan(30, level=math.nan).scan(30).stop()
    Recording(tmp_path, run="second", wall_time=EPOCH + 120).scan(30).stop()
    result = trend(tmp_path, ["tank.pv", "tank.sp"], EPOCH + 1, EPOCH + 150, 1000)

    def holes(signal):
        pairs = zip(result["time"], result["signals"][signal]["min"], strict=True)
        return {round(time - EPOCH) for time, value in pairs if value is None}

    assert {*range(37, 55), *range(94, 120)} <= holes("tank.pv") <= {*range(30, 62), *range(90, 122)}
    assert {*range(94, 120)} <= holes("tank.sp") <= {*range(90, 122)}


def test_the_journal_tells_who_did_what_and_what_went_wrong(tmp_path):
    recording = Recording(tmp_path).scan(5)
    recording.audit.accepted("modbus 127.0.0.1", "tank", {"setpoint": (0.5, 0.8), "ti": (math.inf, 5.0)})
    recording.audit.refused("page \udcff", "setpoint 9 is outside its limits")
    recording.scan(20, level=math.nan).scan(20).reload({}).stop()
    said = [[entry[key] for key in ("subject", "text", "who", "old", "new")] for entry in entries(tmp_path, "command")]
    assert said == [["tank", "setpoint", "modbus 127.0.0.1", 0.5, 0.8], ["tank", "ti", "modbus 127.0.0.1", "inf", 5.0]]
    assert [entry["who"] for entry in entries(tmp_path, "refused")] == ["page ?"]
    alarm = [(entry["old"], entry["new"]) for entry in entries(tmp_path, "alarm") if entry["subject"] == "tank.bad_pv"]
    assert alarm == [("normal", "unacknowledged"), ("unacknowledged", "returned")]
    assert [each["new"] for each in entries(tmp_path, "fault") if each["subject"] == "loop tank"] == ["began", "ended"]
    assert [entry["subject"] for entry in entries(tmp_path, "runtime")] == ["started", "reloaded", "stopped"]
    assert [entry["subject"] for entry in journal(tmp_path, 0, math.inf, 1)] == ["stopped"]


def test_a_flood_is_counted_and_hides_nobody_else(tmp_path):
    recording = Recording(tmp_path).scan(5)
    for _ in range(5000):
        recording.audit.refused("flood", "no")
    recording.audit.refused("operator", "no")
    recording.stop()
    refused = [(entry["who"], entry["text"]) for entry in entries(tmp_path, "refused")]
    assert refused == [("flood", "no")] * 60 + [("operator", "no"), ("flood", "4940 more within a minute are left out")]
