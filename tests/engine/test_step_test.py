import math

import pytest
from pytest import approx

from plcrt.commissioning.step_test import Experiment, Stage
from plcrt.engine.spec import Mode
from plcrt.support.failure import Failure
from tests.drive import PI, Drive

STAGES = (Stage(0.9, 100, above=1.0), Stage(0.1, 3, below=0.2))
either_mode = pytest.mark.parametrize("mode", ["auto", "manual"])


def under_test(mode="auto", changes=None, **inputs):
    drive = Drive(PI | {"loops.tank.mode": mode} | (changes or {}), **inputs)
    drive.scan(3)
    drive.command(stages=STAGES, level_limits=(0.1, 1.2))
    drive.scan(2)
    return drive


def outcome(drive):
    return drive.engine.step_tests["tank"].outcome


@either_mode
def test_stages_end_by_level_or_by_time_and_then_all_is_as_before(mode):
    drive = under_test(mode, {"loops.tank.setpoint_follows_pv": mode == "auto"})
    assert (drive.scan(level=0.99), drive.mode()) == (0.9, Mode.MANUAL)
    assert drive.trace(4, level=1.0) == [0.1, 0.1, 0.1, 0.4]
    assert (outcome(drive), drive.scan(level=0.5), drive.mode().name.lower()) == ("complete", 0.4, mode)
    assert drive["tank.sp"] == 0.5


@either_mode
@pytest.mark.parametrize(("level", "cause"), [(1.21, "high limit"), (0.09, "low limit"), (None, "went bad")])
def test_a_limit_or_a_third_bad_reading_takes_the_output_back_in_the_same_scan(mode, level, cause):
    drive = under_test(mode)
    assert drive.trace(2, level=None) == [0.9, 0.9]
    assert drive.scan(level=level) == 0.4
    assert cause in outcome(drive)
    drive.scan()
    assert Mode(drive["tank.requested_mode"]).name.lower() == mode


def test_the_way_back_keeps_the_rate_limit():
    drive = under_test(changes={"loops.tank.output_rate": 0.1})
    drive.command(stop="enough")
    assert drive.trace(4) == approx([0.5, 0.4, 0.4, 0.4])
    assert (outcome(drive), drive.mode()) == ("enough", Mode.AUTO)


@pytest.mark.parametrize(
    ("command", "mode", "out"),
    [({"setpoint": 0.5}, Mode.AUTO, 0.4), ({"mode": 0}, Mode.MANUAL, 0.4), ({"output": 0.2}, Mode.MANUAL, 0.2)],
)
def test_an_operators_command_ends_it_and_is_obeyed(command, mode, out):
    drive = under_test()
    drive.command(**command)
    assert (drive.trace(2), drive.mode()) == ([out, out], mode)
    assert "operator" in outcome(drive)


def test_an_acknowledgement_does_not_end_it():
    drive = under_test()
    drive.command(acknowledge=("tank.shed",))
    assert drive.scan(3) == 0.9


@either_mode
def test_after_an_interlock_the_test_does_not_go_on(mode):
    switch = {"inputs.switch": {"device": "plc", "address": "discrete:0"}, "loops.tank.interlock": {"when": "switch"}}
    drive = under_test(mode, switch, switch=0)
    assert [drive.scan(switch=1), *drive.trace(3, switch=0)] == [0.0] * 4
    assert drive.mode().name.lower() == mode


def test_a_reload_ends_it():
    drive = under_test()
    drive.reload(PI)
    assert (drive.trace(2), drive.mode()) == ([0.4, 0.4], Mode.AUTO)


@pytest.mark.parametrize("stage", [Stage(1.5, 10), Stage(0.5, math.nan), None])
def test_a_wild_or_second_test_is_refused(stage):
    drive = Drive(PI) if stage else under_test()
    drive.scan(3)
    drive.command(stages=(stage,) if stage else STAGES, level_limits=(0.1, 1.2))
    drive.scan()
    assert len(drive.engine.refusals) == 1


@pytest.mark.parametrize(("fills", "outputs"), [(True, [0.5, 0.85, 0.05]), (False, [0.5, 0.15, 0.95])])
def test_a_fill_and_drain_is_planned_for_either_action(fills, outputs):
    stages = Experiment(0.5, 0.5, (0, 1), fills, (0, 1), 100).fill_and_drain(None, None)
    assert [stage.output for stage in stages] == approx(outputs)
    assert (stages[1].above, stages[2].below, sum(stage.seconds for stage in stages)) == approx((0.85, 0.15, 100))


def test_a_step_goes_towards_the_middle_and_a_full_tank_is_drained_first():
    nearly_full = Experiment(0.9, 0.5, (0, 1), True, (0, 1), 100)
    assert [stage.output for stage in nearly_full.step(None)] == approx([0.5, 0.4, 0.6])
    assert nearly_full.fill_and_drain(0.8, 0.1)[1].output == 0.1
    with pytest.raises(Failure, match="outside the test's limits"):
        Experiment(1.1, 0.5, (0, 1), True, (0, 1), 100)
