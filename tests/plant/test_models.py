"""The flow models and the actuator chain, against closed forms and a fine Euler integration."""

import itertools
import math

import pytest
from pytest import approx

from tests.sites import site

INTEGRATING = {"model": "integrating_tank", "area": 2.0, "flow_per": "1min", "level": 0.5}
INVERSE = INTEGRATING | {"model": "inverse_response", "lag": 8.0, "inverse_response": 4.0}
DRUM = INTEGRATING | {"model": "flash_drum", "vapour": 0.25}
TWO = {"model": "two_tanks", "area": 30.0, "r1": 0.4, "r2": 1.0, "level": 0.5}
MODELS = {
    "fills": INTEGRATING | {"load": -0.3},
    "drains": INTEGRATING | {"actuator": "drains", "load": 0.3},
    "inverse": INVERSE | {"load": -0.3},
    "drum": DRUM | {"load": 0.4},
    "two, first": TWO | {"load": 0.1, "load_into": 1},
    "two, second": TWO | {"load": 0.1},
    "sqrt": {"model": "sqrt_tank", "a": 0.005, "b": 0.012, "level": 0.5},
}
CHAIN = {"dead_time": 1.7, "valve_lag": 8.0, "rangeability": 50.0}
every_model = pytest.mark.parametrize("plant", MODELS.values(), ids=MODELS)


def tank(plant, **more):
    return site({"plant": plant | more}).rig().tank("tank")


@every_model
def test_it_starts_at_rest(plant):
    resting = tank(plant, **CHAIN)
    before = resting.quantities()
    resting.advance_to(500)
    assert resting.quantities() == approx(before, abs=1e-9)
    assert 0 < resting.command < 1


@every_model
def test_how_often_it_is_sampled_does_not_matter(plant):
    loads = {"sines": [{"amplitude": 0.002, "period": 13}], "random_steps": {"amplitude": 0.002, "every": 7}}

    def end(samples):
        moved = tank(plant, **CHAIN, **loads)
        for start, command in ((0, 0.9), (20, 0.2), (40, 0.7)):
            moved.drive(command)
            for index in range(1, samples + 1):
                moved.advance_to(start + 20 * index / samples)
        return moved.quantities()

    assert abs(end(1)["level"] - 0.5) > 1e-4
    assert end(1) == approx(end(7), abs=1e-6 if plant["model"] == "sqrt_tank" else 1e-10)
    assert end(1) == approx(end(997), abs=1e-6 if plant["model"] == "sqrt_tank" else 1e-10)


def test_the_valve_waits_then_lags_then_follows_its_curve():
    moved = tank(INTEGRATING, **CHAIN, valve_gain=2.0)
    moved.drive(0.8)
    moved.advance_to(1.7)
    assert (moved.flow, moved.model.out) == (0, 0.5)

    def flow(time):
        return 2 * (50 ** (0.8 * -math.expm1(-time / 8)) - 1) / 49

    moved.advance_to(21.7)
    assert moved.flow == approx(flow(20))
    assert moved.model.out == approx(0.5 + sum(flow((k + 0.5) / 100) for k in range(2000)) / 100 / 120)


def test_a_sine_load_integrates_to_a_cosine():
    swung = tank(INTEGRATING, sines=[{"amplitude": 0.3, "period": 40}])
    swung.advance_to(15)
    angle = math.tau * 15 / 40
    assert swung.measure("load") == approx(0.3 * math.sin(angle))
    assert swung.model.out == approx(0.5 + 0.3 / 120 * 40 / math.tau * (1 - math.cos(angle)))


@pytest.mark.parametrize("time", [1, 5, 40])
def test_a_load_and_the_pump_both_meet_the_inverse_response(time):
    pumped, loaded = tank(INVERSE), tank(INVERSE)
    pumped.drive(0.6)
    loaded.change(load=0.6)
    for each in (pumped, loaded):
        each.advance_to(time)
        assert each.model.out == approx(0.5 + 0.6 / 120 * (time + 12 * math.expm1(-time / 8)))


def test_a_load_that_does_not_swell_only_integrates():
    loaded = tank(INVERSE, load=-0.6, load_swells=False)
    loaded.change(load=0.0)
    loaded.advance_to(5)
    assert loaded.model.out == approx(0.5 + 0.6 / 120 * 5)


def test_a_flash_drum_keeps_only_the_liquid_and_shows_the_whole_feed():
    drum = tank(DRUM, load=0.4)
    drum.change(vapour=0.0)
    drum.advance_to(60)
    assert (drum.command, drum.measure("load"), drum.model.out) == approx((0.3, 0.4, 0.55))


@pytest.mark.parametrize("into", [1, 2])
def test_two_tanks_follow_their_equations(into):
    pair, first, second = tank(TWO, load_into=into), 0.7, 0.5
    pair.drive(0.8)
    pair.change(load=-0.1)
    for _ in range(30000):
        between = (first - second) / 0.4
        first += (0.8 - between - 0.1 * (into == 1)) / 30 * 1e-3
        second += (between - second - 0.1 * (into == 2)) / 30 * 1e-3
    pair.advance_to(30)
    assert (pair.true("first_level"), pair.model.out) == approx((first, second), rel=1e-4)


@pytest.mark.parametrize("samples", [1, 200])
def test_cascaded_tanks_follow_their_equations(samples):
    pair, upper, lower = tank(MODELS["sqrt"], model="cascaded_tanks", upper_a=0.02), 0.5 / 16, 0.5
    pair.drive(0.9)
    for _ in range(40000):
        between = 0.02 * math.sqrt(upper)
        upper += (0.012 * 0.9 - between) * 5e-3
        lower += (between - 0.005 * math.sqrt(lower)) * 5e-3
    for index in range(1, samples + 1):
        pair.advance_to(200 * index / samples)
    assert (pair.true("upper_level"), pair.model.out) == approx((upper, lower), rel=1e-4)


@pytest.mark.parametrize(("bottom", "reached"), [(0.0, 0.0), (-5.0, -0.5)])
def test_a_level_goes_below_zero_only_where_the_bottom_does(bottom, reached):
    drawn = tank(INTEGRATING, bottom=bottom, load=-1.0, output=0.0)
    drawn.advance_to(120)
    assert drawn.model.out == approx(reached)


def test_random_steps_are_seeded_bounded_and_apart_from_the_noise():
    def loads(seed, noise=0.0):
        stepped, seen = tank(INTEGRATING, random_steps={"amplitude": 0.2, "every": 10}, seed=seed, noise=noise), []
        for time in range(1000):
            stepped.advance_to(time)
            stepped.measure("level")
            seen.append(stepped.measure("load"))
        return [load for load, _ in itertools.groupby(seen)]

    assert loads(1) == loads(1, noise=0.1) != loads(2)
    assert 90 < len(loads(1)) < 110
    assert -0.2 <= min(loads(1)) < -0.15 < 0.15 < max(loads(1)) <= 0.2


def test_an_event_happens_at_its_own_time_between_two_requests():
    scenario = {"duration": 100, "events": [{"at": 12.5, "load": 0.6}]}
    rig = site({"plant": INTEGRATING, "scenarios.x": scenario}).playing("x").rig()
    assert rig.read("level", 72.5) == approx(0.8)
