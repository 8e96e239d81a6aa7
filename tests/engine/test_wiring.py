import math

import pytest
from pytest import approx

from plcrt.blocks import Block, Controller, pin
from plcrt.config import ConfigError
from plcrt.engine.signals import BAD, GOOD
from plcrt.engine.spec import Mode
from tests.drive import PI, Drive
from tests.sites import site


class Root(Block):
    x: float = pin("Input")

    def compute(self, dt):
        return math.sqrt(self.x - 0.25)


class Broken(Controller):
    def control(self, dt, low, high):
        return math.nan if self.pv > 0.6 else self.out

    def align(self, out):
        pass


class Gaps(Broken):
    seen = 0

    def note_gap(self):
        self.seen += 1


def gain(x, factor=1.0):
    return {"type": "gain", "x": x, "gain": factor}


def quality(drive, name):
    return drive.engine.signals.quality[drive.engine.signals.index[name]]


def test_blocks_run_in_the_order_of_their_wiring_not_of_the_file():
    drive = Drive({"blocks": {"c": gain("b", 5), "a": gain("level", 2), "b": gain("a", 3)}})
    drive.scan(level=0.5)
    assert drive["c"] == 15


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"a": gain("b"), "b": gain("c"), "c": gain("a")}, r"algebraic loop: (a|b|c) -> \w -> \w -> \1"),
        ({"a": gain("a")}, "algebraic loop: a -> a"),
        ({"a": gain("levle")}, "blocks.a.x: there is no signal 'levle'; did you mean 'level'"),
        ({"a": {"type": "gain", "gain": 1}}, "blocks.a.x: is missing"),
        ({"a": {"type": "mid", "inputs": "level"}}, "blocks.a.inputs: expected a list"),
        ({"a": {"type": "lowpass"}}, "did you mean 'low_pass'"),
        ({"level": gain(1.0)}, "in use already"),
        ({"a": {"type": "no_such_module:Block"}}, "cannot load 'no_such_module:Block'"),
        ({"a": {"type": "pathlib:Path"}}, "must be a subclass"),
    ],
)
def test_wrong_wiring_is_named_at_load(blocks, message):
    with pytest.raises(ConfigError, match=message):
        site({"blocks": blocks})


def test_an_algebraic_loop_through_a_control_loop_is_named():
    with pytest.raises(ConfigError, match=r"algebraic loop: .*tank"):
        site({"blocks": {"a": gain("pump")}, "loops.tank.controller.feedforward": "a"})


def test_a_bad_reading_makes_all_that_depends_on_it_bad():
    drive = Drive({"blocks": {"a": gain("level"), "b": gain("a"), "c": gain(2.0)}})
    drive.scan(level=None)
    assert [quality(drive, name) for name in "abc"] == [BAD, BAD, GOOD]


def test_previous_closes_a_circle_which_survives_a_bad_reading():
    blocks = {"total": {"type": "sum", "inputs": ["before", "level"]}, "before": {"type": "previous", "x": "total"}}
    drive = Drive({"blocks": blocks})
    drive.scan(5, level=1.0)
    total = drive["total"]
    assert total == 4  # in the first scan there is no scan before
    drive.scan(5, level=None)
    assert (quality(drive, "total"), quality(drive, "before")) == (BAD, BAD)
    drive.scan(3, level=1.0)
    assert (drive["total"], quality(drive, "total")) == (total + 2, GOOD)


def test_previous_never_passes_a_stale_value_as_good():
    drive = Drive({"blocks": {"before": {"type": "previous", "x": "level"}}})
    seen = []
    for level in (0.1, 0.2, None, None, 0.9, 0.8):
        drive.scan(level=level)
        seen.append(drive["before"] if quality(drive, "before") == GOOD else None)
    assert seen == [None, 0.1, 0.2, None, None, 0.9]


def test_a_users_block_loads_from_beside_the_file(tmp_path):
    source = "from plcrt.blocks import Block, pin\nclass Twice(Block):\n x: float = pin('')\n"
    (tmp_path / "my_own_blocks.py").write_text(source + " def compute(self, dt): return 2 * self.x\n")
    drive = Drive({"blocks": {"a": {"type": "my_own_blocks:Twice", "x": "level"}}}, folder=tmp_path)
    drive.scan(level=0.4)
    assert drive["a"] == 0.8


def test_a_block_that_raises_is_bad_until_it_works_again():
    drive = Drive({"blocks": {"a": {"type": f"{__name__}:Root", "x": "level"}}})
    drive.scan(2, level=0.1)
    assert (quality(drive, "a"), drive.mode()) == (BAD, Mode.AUTO)
    assert "math domain error" in drive.engine.faults["block a"]
    drive.scan(level=0.5)
    assert (drive["a"], drive.engine.faults) == (0.5, {})


def test_a_controller_that_returns_nan_goes_safe_until_auto_is_requested():
    drive = Drive({"loops.tank.controller": {"type": f"{__name__}:Broken"}, "outputs.pump.safe": 0.1})
    assert drive.scan(3) == 0.4
    assert (drive.scan(level=0.7), drive.mode()) == (0.1, Mode.SAFE)
    assert (drive.scan(9, level=0.5), drive.mode()) == (0.1, Mode.SAFE)
    drive.command(mode=Mode.AUTO)
    assert (drive.scan(), drive.mode()) == (0.1, Mode.AUTO)


@pytest.mark.parametrize("jitter", [0.0, -0.001, 0.001])
def test_a_slower_loop_runs_on_time_even_if_the_scan_is_early(jitter):
    drive = Drive(PI | {"loops.tank.period": "5s"})
    drive.scan(2, level=0.49)
    outputs = [drive.scan(dt=1 + jitter) for _ in range(16)]
    moves = [index for index in range(1, 16) if outputs[index] != outputs[index - 1]]
    assert moves == [4, 9, 14]
    assert outputs[9] - outputs[8] == approx(2 / 20 * 0.01 * 5 * (1 + jitter))


def test_a_controller_is_told_of_a_gap_that_the_loop_bridges():
    drive = Drive({"loops.tank.controller": {"type": f"{__name__}:Gaps"}})
    for level in (0.5, 0.5, None, 0.5, 0.5):
        drive.scan(level=level)
    assert drive.engine.loops["tank"].controller.seen == 1


def test_a_controller_cannot_sample_faster_than_its_loop_runs():
    fuzzy = {"type": "fuzzy", "sample_time": 2, "error_range": 1, "change_range": 1, "step_range": 1}
    with pytest.raises(ConfigError, match=r"sample_time: must not be shorter .* 5 s"):
        site({"loops.tank.period": 5, "loops.tank.controller": fuzzy})


def test_an_output_may_follow_a_signal_and_goes_safe_without_it():
    changes = {
        "blocks.running": {"type": "compare", "x": "level", "threshold": 1.0, "side": "below"},
        "outputs.run": {"device": "plc", "address": "coil:0", "safe": 0, "source": "running", "hold": "2s"},
    }
    drive = Drive(changes)
    seen = []
    for level in (0.5, 1.1, 0.5, None, None, None):
        drive.scan(level=level)
        seen.append(drive.written["run"])
    assert seen == [1, 0, 1, 1, 1, 0]
