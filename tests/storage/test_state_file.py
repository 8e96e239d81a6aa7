from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plcrt.engine.retain import Retained, Settings
from plcrt.storage import state_file
from plcrt.storage.state_file import StateLost

FORMAT_1 = (Path(__file__).parent / "formats" / "state-1.json").read_bytes()
LOOP = Retained(0, True, "pi", Settings(0.9, {"kc": 3.0}, {"a": 0.2}), Settings(0.5, {"kc": 2.0}, {"a": 0.1}))
KEPT = state_file.State({"tank": LOOP}, {"too_high": (True, False, 60.0, 5.0)}, 1.8e9)


def test_a_file_of_format_1_opens_whole():
    assert state_file.parse(FORMAT_1) == KEPT


def test_a_first_start_has_no_state_and_no_alarm(tmp_path):
    assert state_file.load(tmp_path) == ({}, {}, 0.0)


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
        (tmp_path / "state.json").write_bytes(content)
        with pytest.raises(StateLost, match=f"{cause}.*set aside as state.json.corrupt-"):
            state_file.load(tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content] * 2
