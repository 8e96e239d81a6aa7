"""Each kind of tank is recognised, its parameters come back, and its table simulates as it was fitted."""

import functools

import numpy as np
import pytest
from pytest import approx

from plcrt.commissioning.identify.choose import CANDIDATES
from plcrt.commissioning.identify.record import Record
from plcrt.commissioning.identify.result import identify
from tests.commissioning.identify.logs import PERIOD, PLAIN, STEPS, A, levels, logged
from tests.sites import site

DRAIN = {"model": "draining_tank", "a": A, "level": 1.2}
INTEGRATING = {"model": "integrating_tank", "area": 120.0, "level": 0.7, "dead_time": 12.0, "valve_lag": 20.0}
FIRST_ORDER = {"model": "first_order", "gain": -2.0, "time_constant": 90.0, "offset": 1.3, "dead_time": 25.0}
CASCADE = PLAIN | {"model": "cascaded_tanks", "a": 0.01, "b": 0.03, "upper_a": 0.016, "level": 0.55}
TANKS = {
    "drain": DRAIN,
    "drain_offset": DRAIN | {"offset": 0.25},
    "sqrt_tank": PLAIN,
    "integrating_tank": INTEGRATING | {"load": -0.29},
    "integrating_tank, drained": INTEGRATING | {"load": 0.29, "actuator": "drains"},
    "sqrt_tank_overflow": PLAIN | {"height": 0.6},
    "sqrt_tank_delay": PLAIN | {"dead_time": 10.0, "valve_lag": 25.0},
    "sqrt_tank_offset": PLAIN | {"a": 0.015, "b": 0.04, "offset": 0.2, "pump_bias": 0.08},
    "first_order": FIRST_ORDER | {"level": 0.8},
    "two_tanks": {"model": "two_tanks", "area": 20.0, "r1": 4.0, "r2": 2.5, "level": 0.6},
    "sqrt_tank_curve": PLAIN | {"a": 0.015, "b": 0.06, "pump_exponent": 1.8},
    "cascaded_tanks": CASCADE,
    "cascaded_tanks_overflow": CASCADE | {"upper_height": 0.5, "spill_share": 0.4},
}
every_tank = pytest.mark.parametrize("name", TANKS)


@functools.cache
def identified(name):
    return identify(logged(TANKS[name], np.zeros(120) if name.startswith("drain") else STEPS, noise=0.002))


def test_every_candidate_is_covered():
    assert {name.partition(",")[0] for name in TANKS} == set(CANDIDATES)


@every_tank
def test_the_model_and_its_parameters_are_found(name):
    result = identified(name)
    assert (result.model, result.verdict.grade) == (name.partition(",")[0], "good")
    for key, value in TANKS[name].items():
        scatter = 3 * result.uncertainty.get(key, 0.0)
        assert result.plant[key] == (value if isinstance(value, str) else approx(value, rel=0.06, abs=scatter)), key
    assert result.fitted.rmse < 0.0022


@every_tank
def test_the_table_loads_and_reproduces_the_fitted_curve(name):
    result = identified(name)
    assert site({"plant": result.plant}).rig().tank("tank").model.out == result.plant["level"]
    record, curve = result.fitted
    assert levels(result.plant | result.start, record.time, record.input) == approx(curve, abs=0.002 * record.span)


@pytest.mark.parametrize("name", ["sqrt_tank_offset", "integrating_tank, drained", "cascaded_tanks"])
@pytest.mark.parametrize(("seconds", "level", "drive"), [(60, 1000, 100), (0.01, 0.001, 27648)])
def test_units_do_not_matter(name, seconds, level, drive):
    usual = identified(name)
    record = usual.fitted.record
    scaled = identify(Record(1.8e9 + seconds * record.time, level * record.level, drive * record.input))
    assert scaled.model == usual.model
    assert scaled.fitted.rmse == approx(level * usual.fitted.rmse, rel=0.01)


def test_raw_counts_are_a_tank_with_an_offset_and_a_bias():
    record = logged(PLAIN, noise=0.001)
    result = identify(Record(record.time, 4000 + 10000 * record.level, 4000 + 16000 * record.input))
    assert result.fitted.rmse < 11
    assert result.parameters["b"] == approx(PLAIN["b"] * 10000 / 16000, rel=0.03)
    assert result.parameters["offset"] == approx(4000, rel=0.1)


def test_a_drain_test_may_begin_before_the_valve_opens():
    record = logged(DRAIN, np.zeros(100))
    level = np.append(np.full(25, 1.2), record.level)
    result = identify(Record(PERIOD * np.arange(125), level, np.zeros(125)))
    assert result.parameters == approx({"a": A, "opens_after": 100}, rel=0.01)


def test_a_brim_that_is_never_reached_stays_out_of_the_table():
    plant = identify(logged(CASCADE, noise=0), "cascaded_tanks_overflow").plant
    assert "height" not in plant
