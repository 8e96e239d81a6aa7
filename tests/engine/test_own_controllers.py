"""A user's controller may raise anywhere and hold any kind of number. The scan goes on."""

import math

import numpy as np
import pytest

from plcrt.blocks import Controller, param
from plcrt.config import ConfigError
from plcrt.engine.retention import retained
from plcrt.engine.spec import Mode
from plcrt.messages import Decoder, encode
from plcrt.runtime.snapshot import snapshot_of
from plcrt.storage import state_file
from tests.drive import Drive
from tests.sites import site

BROKEN = set()


def trip(place):
    if place in BROKEN:
        raise RuntimeError(f"no {place}")


class Moody(Controller):
    gain: float = param("", default=1.0, tunable=True)
    ceiling: float = param("", default=math.inf, tunable=True)
    guess = 1.0

    @property
    def adapts(self):
        return True

    def prepare(self):
        trip("prepare")
        self.inverse = 1 / self.gain

    def control(self, dt, low, high):
        trip("control")
        self.gain, self.guess = np.float32(self.gain), np.float32(2)
        return self.out

    def align(self, out):
        trip("align")

    def learned(self):
        trip("learned")
        return {"guess": self.guess}

    def restore(self, learned):
        trip("restore")


class Switchable(Moody):
    eager: bool = param("", default=True, tunable=True)


MOODY = {"loops.tank.controller": {"type": f"{__name__}:Moody"}}


@pytest.fixture
def drive():
    drive = Drive(MOODY)
    drive.scan(3)
    yield drive
    BROKEN.clear()


def test_numpy_numbers_reach_the_hmi_as_numbers(drive):
    [snapshot] = Decoder().feed(encode(snapshot_of(drive.engine, (1, 0, 0), {}, {})))
    kept = state_file.parse(state_file.render(retained(drive.engine)))
    assert snapshot.values[drive.engine.signals.index["tank.gain"]] == 1.0
    assert kept.loops["tank"].current.learned == {"guess": 2.0}


def test_a_gain_at_which_the_controller_raises_is_refused(drive):
    drive.command(params={"gain": 0.0})
    assert (drive.scan(), drive.mode(), drive["tank.gain"]) == (0.4, Mode.AUTO, 1.0)
    assert "ZeroDivisionError" in drive.engine.refusals[0][1]


def test_a_parameter_left_at_infinity_does_not_bar_tuning(drive):
    drive.command(params={"gain": 2.0})
    assert (drive.scan(), drive["tank.gain"]) == (0.4, 2.0)


def test_a_controller_that_raises_on_being_tuned_makes_its_loop_safe(drive):
    BROKEN.add("align")
    drive.command(params={"gain": 2.0}, setpoint=0.7)
    assert (drive.scan(), drive.mode(), drive["tank.sp"]) == (0.0, Mode.SAFE, 0.7)


def test_a_failed_controller_stays_off_until_it_can_be_made_again(drive):
    BROKEN.add("control")
    drive.scan()
    BROKEN.clear()
    drive.reload(MOODY | {"loops.tank.output_rate": 0.5})
    BROKEN.add("prepare")
    drive.command(mode=Mode.AUTO)
    assert (drive.scan(), drive.mode()) == (0.0, Mode.SAFE)
    BROKEN.clear()
    drive.command(mode=Mode.AUTO)
    assert (drive.scan(), drive.mode()) == (0.0, Mode.AUTO)


@pytest.mark.parametrize("place", ["learned", "restore"])
@pytest.mark.parametrize("way", [Drive.reload, Drive.restart])
def test_estimates_that_cannot_be_handed_on_stop_nothing(drive, way, place):
    BROKEN.add(place)
    way(drive, MOODY)
    assert (drive.scan(2), drive.mode()) == (0.4, Mode.AUTO)


def test_a_tunable_that_is_no_number_is_refused_at_load():
    with pytest.raises(ConfigError, match=r"eager.*must be a number"):
        site({"loops.tank.controller": {"type": f"{__name__}:Switchable"}})
