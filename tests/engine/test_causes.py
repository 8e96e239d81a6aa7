"""Promises 4 and 5: good evidence counts, and an alarm names the first cause."""

import pytest

from plcrt.blocks import Or
from plcrt.config import ConfigError
from plcrt.engine.signals import BAD, GOOD, UNCERTAIN
from plcrt.engine.spec import Mode
from tests.drive import PI, Drive
from tests.engine.test_reload import operated
from tests.sites import site

ABC = {f"inputs.{name}": {"device": "plc", "address": f"%MW{at}"} for at, name in enumerate("abc", 5)}
VOTE = {"blocks.vote": {"type": "mid", "inputs": ["level", "a", "b"], "min_good": 2}}
VOTE |= {"loops.tank.pv": "vote", "loops.tank.setpoint_limits": [0, 1.2]}


class Odd(Or):
    def compute(self, dt):
        return sum(self.inputs) % 2


def result(block, a, b, c):
    drive = Drive(ABC | {"blocks.it": block}, a=a, b=b, c=c)
    drive.scan()
    quality = drive.engine.signals.quality[drive.engine.signals.index["it"]]
    return None if quality == BAD else (drive["it"], quality)


@pytest.mark.parametrize(
    ("kind", "more", "inputs", "expected"),
    [
        ("or", {}, (None, 1, 0), (1, GOOD)),
        ("or", {}, (None, 0, 0), None),
        ("and", {}, (None, 1, 0), (0, GOOD)),
        ("and", {}, (None, 1, 1), None),
        ("mid", {}, (None, 1, 3), None),
        ("mid", {"min_good": 2}, (None, 1, 3), (2, UNCERTAIN)),
        ("mid", {"min_good": 2}, (9, 1, 3), (3, GOOD)),
        ("mid", {"min_good": 2}, (None, None, 3), None),
        ("min", {"min_good": 1}, (None, None, 3), (3, UNCERTAIN)),
        ("max", {"min_good": 2}, (None, 1, 3), (3, UNCERTAIN)),
        ("sum", {}, (None, 1, 3), None),
        (f"{__name__}:Odd", {}, (None, 1, 0), None),
    ],
)
def test_a_result_is_bad_only_if_it_depends_on_something_bad(kind, more, inputs, expected):
    assert result({"type": kind, "inputs": ["a", "b", "c"]} | more, *inputs) == expected


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [((1, 7, None), (7, GOOD)), ((0, None, 8), (8, GOOD)), ((1, None, 8), None), ((None, 7, 7), None)],
)
def test_a_switch_heeds_only_the_chosen_input(inputs, expected):
    assert result({"type": "switch", "when": "a", "then": "b", "otherwise": "c"}, *inputs) == expected


def test_a_vote_that_could_never_be_won_is_refused():
    with pytest.raises(ConfigError, match="min_good: must not be more than the number of inputs, 3"):
        site(ABC | VOTE | {"blocks.vote.min_good": 4})


def test_a_vote_goes_on_with_one_bad_transmitter_and_an_alarm_names_it():
    drive = Drive(PI | ABC | VOTE | {"alarms.full": {"type": "high", "loop": "tank", "limit": 1}}, a=1.1, b=1.1, c=0)
    drive.scan(10, level=None)
    assert (drive.mode(), set(drive.alarms())) == (Mode.AUTO, {"level.bad", "full"})


def test_a_good_switch_trips_and_is_named_although_the_level_beside_it_is_bad():
    blocks = {"high": {"type": "compare", "x": "level", "side": "above", "threshold": 1}}
    blocks["trip"] = {"type": "or", "inputs": ["high", "a", "b"]}
    changes = PI | ABC | {"blocks": blocks, "loops.tank.interlock": {"when": "trip", "latch": True}}
    drive = Drive(changes, a=0, b=0, c=0)
    drive.scan(2)
    assert drive.scan(level=None, b=1) == 0.0
    drive.scan(level=0.5, b=0, a=1)
    drive.restart(changes)
    drive.scan(a=0)
    assert drive.alarm_text("tank.interlock") == "tank is interlocked by trip: b"


def test_one_refused_register_is_no_lost_device_and_hides_no_other_alarm():
    drive = Drive(PI | ABC, b=0, c=0)
    drive.refused = {"a": "reading holding:5 gets exception 02"}
    drive.troubles = {"device plc": drive.refused["a"], "input level": "its status word reads 1"}
    drive.scan(10, level=None)
    assert set(drive.alarms()) == {"a.bad", "tank.bad_pv", "tank.shed"}
    assert "exception 02" in drive.alarm_text("a.bad")
    assert drive.alarm_text("tank.shed") == "tank is at its safe value: level: its status word reads 1"


def test_a_lost_device_hides_no_alarm_whose_cause_is_on_another():
    far = {"devices.far": {"url": "tcp://127.0.0.1:5503"}, "outputs.pump.device": "far"}
    drive = operated(PI | far)
    drive.offline = {"pump"}
    drive.scan(10, level=None)
    assert set(drive.alarms()) == {"far.lost", "tank.bad_pv", "tank.shed"}


@pytest.mark.parametrize("ending", [{"acknowledge": ("pump.needs_operator",)}, {"output": 0.6}])
def test_a_manual_pump_that_is_found_stopped_stays_so_with_an_alarm(ending):
    drive = operated(mode=Mode.MANUAL, output=0.6)
    for _ in range(2):
        drive.restart(PI, found={"pump": 0.0})
        assert (drive.scan(10), drive.alarms()) == (0.0, {"pump.needs_operator": "unacknowledged"})
    assert "left at 0.6 in manual, and was found at 0" in drive.alarm_text("pump.needs_operator")
    drive.command(**ending)
    drive.scan(2)
    assert not drive.engine.alarms.is_active("pump.needs_operator")
