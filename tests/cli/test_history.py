import csv
import json
import math
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from pytest import approx

from plcrt.cli.history_options import moment, stamp
from plcrt.storage.history.database import FILE
from tests.history import EPOCH, Recording
from tests.sites import text

PI = {"loops.tank.controller": {"type": "pi", "kc": 2.0, "ti": 50.0}}
SPARE = {"inputs.spare": {"device": "plc", "address": "%MW40"}}
HERE = ("site.toml", "--state-dir", ".")


@pytest.fixture
def night(tmp_path, capsys):
    """200 scans, with a fault, commands, a reload that adds an input, and a restart."""
    first = Recording(tmp_path, PI).scan(30).command(setpoint=0.6).scan(20).scan(10, level=math.nan).checkpoint()
    first.audit.refused("=cmd()", "@no")
    first.audit.accepted("me", "tank", {"setpoint": (-1.0, 0.6)})
    first.scan(40).reload(PI | SPARE).scan(50).stop()
    Recording(tmp_path, PI, run="second", wall_time=EPOCH + 300).scan(50).stop()
    capsys.readouterr()  # the log


def rows(outcome):
    assert (outcome.status, outcome.err) == (0, "")
    return list(csv.DictReader(outcome.out.splitlines()))


def test_an_export_is_a_trace_with_holes_where_there_was_no_value(plcrt, night):
    table = rows(plcrt("export", *HERE))
    assert list(table[0]) == [
        *("time_s", "tank.pv", "tank.sp", "tank.out", "level", "pump"),
        *("tank.i_term", "tank.mode", "tank.p_term", "spare", "wall_time"),
    ]
    assert [n for n, row in enumerate(table) if row["tank.pv"] == ""] == list(range(50, 60))
    assert [n for n, row in enumerate(table) if row["spare"]] == list(range(100, 150))
    assert [float(row["time_s"]) for row in table] == approx([*range(150), *range(300, 350)], abs=0.01)
    assert float(table[0]["tank.pv"]) == 0.5 + 0.05 * math.sin(1 / 30)
    assert datetime.fromisoformat(table[0]["wall_time"]).timestamp() == EPOCH + 1


def test_an_export_takes_a_stretch_and_a_choice_of_columns(plcrt, night):
    stretch = "--from", stamp(EPOCH + 20.5), "--to", stamp(EPOCH + 32.5)
    table = rows(plcrt("export", *HERE, *stretch, "--signal", "pump"))
    assert (list(table[0]), len(table), table[0]["time_s"]) == (["time_s", "pump", "wall_time"], 12, "0.0")
    table = rows(plcrt("export", *HERE, "--last", "7s", *stretch[2:], "--loop", "tank"))
    assert ([name[:5] for name in table[0]], len(table)) == (["time_", *["tank."] * 6, "wall_"], 7)


def test_the_journal_opens_as_text_and_numbers(plcrt, night):
    table = {row["kind"]: row for row in rows(plcrt("export", *HERE, "--journal"))}
    assert (table["refused"]["who"], table["refused"]["text"], table["command"]["old"]) == ("'=cmd()", "'@no", "-1.0")


def test_the_default_state_directory_is_that_of_run(plcrt, tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    (folder := tmp_path / "plcrt/rig").mkdir(parents=True)
    Recording(folder).scan(8).stop()
    assert len(rows(plcrt("export", "site.toml"))) == 8


def test_a_time_of_day_is_the_latest_such():
    now = datetime.now().timestamp()
    assert all(now - 25 * 3600 < moment(text) <= now + 60 for text in ("0:00", "6:30:15", "23:59:59"))


def test_identify_reads_an_export_as_it_is(plcrt, tmp_path):
    recording, level = Recording(tmp_path, {"loops.tank.mode": "manual"}), 0.5
    for output in (0.3, 0.45, 0.2, 0.35):
        recording.command(output=output)
        for _ in range(250):
            recording.scan(level=math.nan if recording.scans == 400 else level)
            level += 0.0122 * output - 0.00497 * math.sqrt(level)
    recording.stop()
    assert plcrt("export", *HERE, "log.csv").status == 0
    found = json.loads(plcrt("identify", "log.csv", "--model", "sqrt_tank", "--json").out)
    assert (found["level"], found["input"]) == ("tank.pv", "tank.out")
    assert (found["plant"]["a"], found["plant"]["b"]) == approx((0.00497, 0.0122), rel=0.02)


def test_a_file_of_format_1_opens_and_exports(plcrt, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "storage/formats/history-1.sqlite", tmp_path / FILE)
    table = rows(plcrt("export", *HERE))
    assert [row["tank.pv"] for row in table] == ["0.25"] * 6 + [""] * 2 + ["0.3"] * 4
    assert [row["new"] for row in rows(plcrt("export", *HERE, "--journal")) if row["kind"] == "command"] == ["0.6"]
    assert json.loads(plcrt("replay", *HERE, "--json").out).items() >= {"exact": True, "scans": 12}.items()
    Recording(tmp_path, run="later", wall_time=EPOCH + 100).scan(3).stop()
    assert len(rows(plcrt("export", *HERE))) == 15


def test_a_replay_is_exact_across_a_reload_and_a_restart(plcrt, night):
    done = plcrt("replay", *HERE, "--json")
    expected = {"exact": True, "scans": 200, "reloads": 1, "restarts": 1, "difference": None}
    assert (done.status, json.loads(done.out).items() >= expected.items()) == (0, True)
    assert "a restart" in plcrt("replay", *HERE).out


@pytest.mark.parametrize("start", [0, 33, 55, 60, 99, 100, 147])
def test_a_replay_starts_at_any_scan(plcrt, night, start):
    done = plcrt("replay", *HERE, "--json", "--from", stamp(EPOCH + start + 0.5), "--to", stamp(EPOCH + start + 3.5))
    assert json.loads(done.out).items() >= {"exact": True, "scans": 3}.items()


def tamper(statement):
    with closing(sqlite3.connect(FILE)) as database:
        database.executescript(statement)


def test_a_replay_names_the_first_scan_that_differs(plcrt, night):
    tamper("UPDATE layouts SET configuration = replace(configuration, 'hold = \"5s\"', 'hold = \"7s\"')")
    done = plcrt("replay", *HERE)
    assert done.status == 1
    assert done.out.splitlines()[-1].startswith("Scan 56,")
    assert "tank.out was 0.0 (good)" in done.out


@pytest.mark.parametrize("column", ["scans SET data", "segments SET checkpoint"])
def test_a_damaged_record_is_named(plcrt, night, column):
    tamper(f"UPDATE {column} = x'0102' WHERE rowid = 2")
    done = plcrt("replay", *HERE)
    assert (done.status, "is damaged" in done.err) == (1, True)


def test_another_controller_answers_the_same_readings(plcrt, tmp_path):
    Recording(tmp_path, PI).scan(20, level=0.5).scan(2, level=0.45).checkpoint().scan(10, level=0.45).stop()
    Path("same.toml").write_text(text(PI))
    Path("other.toml").write_text(text(PI | {"loops.tank.controller.kc": 4.0}))
    same = json.loads(plcrt("replay", *HERE, "--with", "same.toml", "--json").out)
    assert same["outputs"]["pump"]["largest_difference"] == 0
    stretch = "--from", stamp(EPOCH + 10)
    assert plcrt("replay", *HERE, *stretch, "--with", "other.toml", "--csv", "a.csv", "--plot", "a.png").status == 0
    table = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    moves = [[float(row[name]) - 0.3 for row in table] for name in ("pump", "pump.replayed")]
    assert moves[0][-1] > 0.1
    assert moves[1] == approx([2 * move for move in moves[0]])
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("export --state-dir elsewhere", 2, "there is no history"),
        ("export --from yesterday", 2, "expected a time"),
        ("export --from 2025-01-02 --to 2025-01-01", 2, "is after"),
        ("export --from 2025-01-02 --last 1h", 2, "not both"),
        ("export --to 2020-01-01", 1, "no scans"),
        ("replay --to 2020-01-01", 1, "no scans"),
        ("export --loop tnak", 2, "'tank'"),
        ("export --journal --loop tank", 2, "--journal"),
        ("export history.sqlite-wal", 2, "will not write over"),
        ("replay --csv site.toml", 2, "will not write over"),
        ("replay --with spare.toml", 2, "no readings of its input 'spare'"),
        ("replay --with quick.toml", 2, "scan period"),
    ],
)
def test_a_mistake_is_named(plcrt, night, words, status, cause):
    Path("spare.toml").write_text(text(SPARE))
    Path("quick.toml").write_text(text({"scan.period": 0.5}))
    command, *rest = words.split()
    done = plcrt(command, *HERE, *rest)
    assert (done.status, cause in done.err, done.out) == (status, True, "")
