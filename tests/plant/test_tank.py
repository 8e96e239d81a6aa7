import math
import statistics

import pytest
from pytest import approx

from plcrt.blocks import SettingError
from tests.sites import site

A, B = 0.00497, 0.0122  # the rig's


def tank(**plant):
    return site({f"plant.{key}": value for key, value in plant.items()}).rig().tank("tank")


@pytest.mark.parametrize("step", [0.1, 1, 25])
def test_it_drains_as_the_closed_form_says_whatever_the_step(step):
    drained = tank(level=1.0, output=0.0)
    for index in range(1, round(500 / step)):
        drained.advance_to(time := index * step)
        assert drained.model.out == approx(max(1 - A * time / 2, 0) ** 2, abs=1e-6)


@pytest.mark.parametrize("level", [0.01, 0.2, 0.9])
def test_it_fills_from_empty_in_the_closed_form_time(level):
    filled, inflow, drain = tank(output=0.5), 0.5 * B, A * math.sqrt(level)
    filled.advance_to(-2 / A**2 * (drain + inflow * math.log(1 - drain / inflow)))
    assert filled.model.out == approx(level, rel=2e-3)


def test_it_starts_at_rest_under_its_load():
    resting = tank(level=0.64, load=-0.001)
    resting.advance_to(1000)
    assert (resting.model.out, resting.command) == approx((0.64, (0.8 * A + 0.001) / B))


def test_an_empty_tank_stays_empty_and_owes_nothing():
    drawn = tank(level=0.1, output=0.0, load=-0.01)
    drawn.advance_to(1000)
    assert drawn.model.out == 0
    drawn.change(load=0.0)
    drawn.drive(1.0)
    drawn.advance_to(1001)
    assert drawn.model.out == approx(B, rel=0.05)


def test_it_overflows_at_the_top_of_the_range_and_falls_as_soon_as_the_pump_stops():
    flooded = tank(level=1.4, output=1.0)
    flooded.advance_to(1000)
    assert (flooded.model.out, flooded.quantities()["overflow"]) == (1.5, 1)
    flooded.drive(0.0)
    flooded.advance_to(1001)
    assert (flooded.model.out, flooded.quantities()["overflow"]) == (approx(1.5 - A * 1.5**0.5, abs=1e-4), 0)


@pytest.mark.parametrize(("asked", "given"), [(-1, 0), (0.3, 0.3), (7, 1)])
def test_the_pump_saturates(asked, given):
    pumped = tank()
    pumped.drive(asked)
    assert pumped.command == given


def test_noise_is_seeded_and_leaves_the_true_level_alone():
    def readings(seed):
        noisy = tank(level=0.5, noise=0.01, seed=seed)
        values = [noisy.measure("level") for _ in range(2000)]
        assert noisy.model.out == 0.5
        return values

    assert readings(1) == readings(1) != readings(2)
    assert statistics.mean(readings(1)) == approx(0.5, abs=0.001)
    assert statistics.stdev(readings(1)) == approx(0.01, rel=0.05)


@pytest.mark.parametrize("bad", [{"noise": -1.0}, {"b": 0.0}, {"levle": 1.0}, {"self": 1.0}, {"other.load": 1.0}])
def test_a_bad_change_changes_nothing(bad):
    rig = site({"inputs.permit": {"device": "plc", "address": "coil:0"}}).rig()
    changed = rig.tank("tank")
    before = changed.quantities(), changed.model.tunables()
    with pytest.raises(SettingError):
        rig.change({"permit": 0.0, "level": 1.0, "tank.load": 0.1, "a": 0.1} | bad)
    assert (changed.quantities(), changed.model.tunables()) == before
    assert rig.read("permit", 0.0) == 1
