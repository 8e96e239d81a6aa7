import json
import re
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from plcrt.commissioning.tune.rules import RULES
from tests.sites import site

PAGE = (Path(__file__).parents[2] / "docs/tuning.md").read_text("utf-8")
EXAMPLES = re.findall(r"^\$ plcrt (.*)", PAGE, re.MULTILINE)
SURGE = "--area 1 --flow-per 1min"
DRAINED = {"model": "integrating_tank", "actuator": "drains", "area": 2.0, "flow_per": "1min"}
GRAVITY = {"model": "sqrt_tank", "a": 0.01, "b": 0.04, "offset": 0.25, "level": 0.5}


def tuned(plcrt, words, changes=None):
    outcome = plcrt("tune", *words.split(), "--json", changes=changes)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)["controller"]


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_example_prints_a_table_that_loads(plcrt, example):
    table = tomllib.loads(plcrt(*example.split()).out)["loops"]["tank"]["controller"]
    assert table == tuned(plcrt, example.removeprefix("tune"))
    assert site({"loops.tank.controller": table}).engine().loops["tank"].controller.action == table["action"]


def test_the_page_shows_every_rule_and_what_is_printed(plcrt):
    assert {re.search(r"--rule (\S+)", example)[1] for example in EXAMPLES} == set(RULES)
    assert plcrt(*EXAMPLES[0].split()).out in PAGE
    assert "boiko-vs" in plcrt("tune", "--help").out


def test_a_configuration_gives_the_model_and_the_units(plcrt):
    out = plcrt("tune", "site.toml", "--rule", "settling", "--settling-time", "100", "--overshoot", "4.321").out
    assert re.search(r"kp = 7\.54\d* +# output/m\n", out)


def test_a_gravity_tank_is_linearized_at_its_setpoint(plcrt):
    table = tuned(plcrt, "site.toml --rule simc --closed-loop-time 100")
    assert (table["kc"], table["ti"]) == approx((1 / 1.22, 2 * 0.5**0.5 / 0.00497), rel=1e-4)


def test_the_plant_gives_action_and_delays_and_a_flag_overrides_it(plcrt):
    changes = {"plant": DRAINED | {"valve_lag": 8, "dead_time": 4, "valve_gain": 4}}
    table = tuned(plcrt, "site.toml --rule boiko-pi", changes)
    assert table["action"] == "direct"
    assert (table["kc"], table["ti"]) == approx((0.7925 * 30 / 8, 6.153 * 8), rel=1e-5)  # six digits are printed
    assert tuned(plcrt, "site.toml --rule boiko-pi --dead-time 8", changes)["ti"] == approx(8.045 * 8)


def test_an_inverse_response_reaches_the_estimators_model(plcrt):
    plant = DRAINED | {"model": "inverse_response", "lag": "1min", "inverse_response": "30s"}
    table = tuned(plcrt, "site.toml --rule wu-damping", {"plant": plant})
    assert (table["kc"], table["lag"], table["inverse_response"]) == approx((2 * 0.343, 60, 30), rel=0.001)


def test_two_tanks_are_two_lags(plcrt):
    plant = {"model": "two_tanks", "area": 1, "r1": 1, "r2": 1}  # 1/(s² + 3 s + 1)
    table = tuned(plcrt, "site.toml --rule simc --closed-loop-time 5", {"plant": plant})
    assert (table["kc"], table["ti"]) == approx((2.809 / 5.191, 2.809), rel=0.001)


@pytest.mark.parametrize(
    ("plant", "gain", "time_constant", "lag"),
    [
        ({"model": "first_order", "gain": -2.0, "time_constant": 90.0}, 2.0, 90, 0),
        ({"model": "first_order", "gain": 2.0, "time_constant": 9.0, "valve_lag": 40}, 2.0, 40, 9),
        (GRAVITY, 4.0, 100, 0),
        (GRAVITY | {"b": 0.02, "pump_bias": 0.1, "pump_exponent": 2}, 2.0, 100, 0),
        (GRAVITY | {"model": "cascaded_tanks", "upper_a": 0.02}, 4.0, 100, 25),
    ],
)
def test_a_model_is_tuned_as_its_linearization(plcrt, plant, gain, time_constant, lag):
    rule = "--rule simc --closed-loop-time 50"
    table = tuned(plcrt, f"site.toml {rule}", {"plant": plant})
    by_hand = tuned(plcrt, f"{rule} --gain {gain} --time-constant {time_constant} --lag {lag}")
    assert (table["kc"], table["ti"]) == approx((by_hand["kc"], by_hand["ti"]))


def test_a_rule_for_one_tank_is_refused_for_two(plcrt):
    words = ["tune", "site.toml", "--rule", "settling", "--settling-time", "1h", "--overshoot", "5"]
    outcome = plcrt(*words, changes={"plant": GRAVITY | {"model": "cascaded_tanks", "upper_a": 0.02}})
    assert outcome.status == 2
    assert "try simc" in outcome.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--rule is missing; choose from simc"),
        ("--rule simk", "did you mean 'simc'"),
        ("--rule simc", "or else --gain and --time-constant"),
        ("--rule simc --area 1", "needs --flow-per"),
        (f"--rule simc {SURGE}", "--closed-loop-time is needed"),
        (f"--rule simc {SURGE} --gain 2", "--gain describes another kind of tank"),
        (f"--rule boiko-pi {SURGE} --peak 2", "--peak means nothing to this rule"),
        (f"--rule boiko-vs {SURGE} --lag 1 --dead-time 2", "--dead-time is 2 times the lag"),
        (f"--rule ziegler-nichols {SURGE}", "--dead-time must be above 0"),
        (f"--rule simc-pipp {SURGE} --closed-loop-time 9 --level-limits 2 1", "--level-limits must be [low, high]"),
        (f"site.toml --rule simc-pipp {SURGE} --closed-loop-time 1d --level-limits 0 1", "--limit-gain must be at"),
        ("--rule simc --area 1e12 --flow-per 1d --dead-time 1ms", "the resulting kc"),
        ("--rule simc --area nan", "finite"),
        ("--rule simc --area 0", "above 0"),
        ("--rule simc --lag 3weeks", "is not a time"),
        ("site.toml --rule settling --settling-time 1 --overshoot 100", "--overshoot must be"),
        ("site.toml --rule settling --settling-time 100 --overshoot 5 --lag 20", "at least 400 s"),
        ("site.toml --rule simc --loop tnak", "did you mean 'tank'"),
    ],
)
def test_a_mistake_is_named(plcrt, words, message):
    outcome = plcrt("tune", *words.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
