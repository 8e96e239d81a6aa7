import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plcrt.engine.records import LoopRecord, Retained, Settings
from plcrt.engine.retention import retained
from plcrt.storage import state_file
from plcrt.storage.state_file import StateLost
from tests.engine.test_reload import LATCH, PI, operated

FORMAT_1 = (Path(__file__).parent / "formats" / "state-1.json").read_bytes()
LOOP = LoopRecord(0, True, "pi", Settings(0.9, {"kc": 3.0}, {"a": 0.2}), Settings(0.5, {"kc": 2.0}, {"a": 0.1}))
KEPT = Retained(None, {"tank": LOOP}, {}, {"too_high": (True, False, 60.0, 5.0)}, {}, 1.8e9)


def test_a_file_of_format_1_opens_whole():
    assert state_file.parse(FORMAT_1) == KEPT


def test_a_first_start_has_no_state_and_no_alarm(tmp_path):
    assert state_file.load(tmp_path) == (None, "")


@settings(derandomize=True, database=None, max_examples=300)
@given(at=st.integers(0, len(FORMAT_1) - 2), cut=st.integers(0, 400), put=st.binary(max_size=2))
def test_damage_is_noticed_or_changes_nothing(at, cut, put):
    try:
        loops = state_file.parse(FORMAT_1[:at] + put + FORMAT_1[at + cut :])
    except StateLost:
        return
    assert loops == KEPT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "cut short"),
        (bytes(300), "garbled"),
        (b"[]", "garbled"),
        (FORMAT_1.replace(b"0.9", b"0.8"), "checksum"),
        (FORMAT_1.replace(b'"format": 1', b'"format": 99'), "format 99"),
    ],
)
def test_a_file_that_cannot_be_used_is_set_aside_and_never_written_over(tmp_path, content, cause):
    for _ in range(2):
        (tmp_path / "state.json").unlink(missing_ok=True)
        (tmp_path / "state.json").write_bytes(content)
        state, problem = state_file.load(tmp_path)
        assert state is None
        assert re.search(f"{cause}.*set aside as state.json.corrupt-", problem)
    state_file.store(tmp_path, KEPT, ("run", 1))
    assert [path.read_bytes() for path in tmp_path.glob("*corrupt*")] == [content] * 2


def test_a_damaged_file_gives_way_to_its_backup_at_every_start_until_it_is_replaced(tmp_path):
    state_file.store(tmp_path, KEPT, ("run", 1))
    (tmp_path / "state.json").write_bytes(b"{")
    for _ in range(2):
        state, problem = state_file.load(tmp_path)
        assert (state, "backup is used" in problem) == (KEPT, True)


def test_the_older_of_two_writers_does_not_win(tmp_path):
    state_file.store(tmp_path, KEPT, ("run", 2))
    state_file.store(tmp_path, KEPT._replace(loops={}), ("run", 1))
    assert state_file.load(tmp_path) == (KEPT, "")
    state_file.store(tmp_path, KEPT._replace(loops={}), ("next run", 1))
    assert state_file.load(tmp_path)[0].loops == {}


def test_all_that_the_engine_retains_comes_back():
    drive = operated(PI | LATCH, mode=0, output=0.7, params={"kc": 3.0})
    drive.offline = {"pump"}
    drive.scan(5, switch=1)
    assert state_file.parse(state_file.render(retained(drive.engine))) == retained(drive.engine)
