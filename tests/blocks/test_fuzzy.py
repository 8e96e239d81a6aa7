import random
import re

import numpy as np
import pytest
from pytest import approx

from plcrt.blocks import SettingError
from plcrt.blocks.fuzzy import Fuzzy
from plcrt.blocks.mamdani import Triangle, centroid

THREE = {"P": [0, 1, 1], "N": [-1, -1, 0], "Z": [-1, 0, 1]}
OWN = {
    "sets": dict.fromkeys(("error", "change", "step"), THREE),
    "rules": {"N": ["N", "N", "Z"], "Z": ["N", "Z", "P"], "P": ["Z", "P", "-"]},
}


def fuzzy(**settings):
    return Fuzzy(**{"sample_time": "1min", "error_range": 12, "change_range": 6, "step_range": 1333} | settings)


def move(law, error, change):
    law.track(0.0, pv=0.0, sp=error - change)
    return law.step(60, sp=error)


@pytest.mark.parametrize(("action", "sign"), [("reverse", 1), ("direct", -1)])
@pytest.mark.parametrize(
    ("error", "change", "step"),
    [(0, 0, 0), (3, 0, 333.3), (6, 0, 666.5), (12, 6, 1110.8), (4, -1, 142.8), (-2, 5, 424.1), (99, 99, 1110.8)],
)
def test_the_papers_table_gives_the_known_steps(error, change, step, action, sign):
    assert move(fuzzy(action=action), error, change) == approx(sign * step, abs=0.06)


@pytest.mark.parametrize("seed", range(40))
def test_the_centroid_agrees_with_a_fine_grid(seed):
    draw, heights = random.Random(seed), {}
    for _ in range(draw.randint(1, 6)):
        peak = draw.uniform(-0.95, 0.95)
        left, right = draw.sample([0.0, draw.uniform(0.1, 1), draw.uniform(0.1, 1)], 2)
        heights[Triangle(peak - left, peak, peak + right)] = draw.choice([1.0, draw.uniform(0.05, 1)])
    x = np.linspace(-1, 1, 100_001)
    grade = np.max([np.minimum(top, np.interp(x, shape, [0, 1, 0], 0, 0)) for shape, top in heights.items()], axis=0)
    assert centroid(heights) == approx((x * grade).sum() / grade.sum(), abs=1e-4)


def two_tanks(sp=8.0, into_first=0.0, into_second=0.0, dt=1.0):
    """ISE in cm²·min and the highest level, over an hour from rest at 8 cm."""
    law, first, second, ise, peak = fuzzy(out_min=0, out_max=1666), 11.2, 8.0, 0.0, 0.0
    law.track(800.0, pv=8.0, sp=8.0)
    for _ in range(round(3600 / dt)):
        pump, across = law.step(dt, pv=second, sp=sp), (first - second) / 0.004
        first += (pump + into_first - across) / 113.0973 * dt / 60
        second += (across + into_second - second / 0.01) / 113.0973 * dt / 60
        ise, peak = ise + (sp - second) ** 2 * dt / 60, max(peak, second)
    return ise, peak


# Euler's step shows in the servo figure: 12.52 at 3 s, 12.80 at 1 s and 12.92 at 0.1 s.
@pytest.mark.parametrize("dt", [3.0, 1.0])
@pytest.mark.parametrize(
    ("case", "ise"), [({"sp": 12}, 12.5), ({"into_second": 100}, 0.28), ({"into_first": 100}, 0.18)]
)
def test_the_two_tank_cases_match_an_independent_simulation(case, ise, dt):
    assert two_tanks(**case, dt=dt)[0] == approx(ise, rel=0.03)


def test_the_response_is_the_same_at_any_scan():
    assert two_tanks(sp=12, dt=0.1) == approx(two_tanks(sp=12, dt=1.0), rel=0.02)


def test_the_setpoint_step_does_not_overshoot():
    assert two_tanks(sp=12)[1] == approx(12, abs=0.02)


def test_a_standing_error_gives_one_ordinary_step_on_going_to_auto():
    law = fuzzy()
    law.step(60, pv=8, sp=8)
    law.sp = 11
    law.follow(60, 500.0)
    assert law.step(1) == approx(500 + 333.25)


def test_tuning_keeps_the_change_of_error_since_the_last_sample():
    law = fuzzy()
    law.step(1, pv=0, sp=0)
    law.step(1, sp=12)
    law.tune(step_range=6)
    assert law.step(59) == approx(5)


def test_own_sets_are_read_from_low_to_high_in_whatever_order_they_are_written():
    assert move(fuzzy(**OWN), 0, -6) == approx(-1333 * 2 / 3)


def test_the_output_holds_and_says_so_while_no_rule_fires():
    law = fuzzy(**OWN)
    assert (move(law, 12, 6), law.no_rule) == (0, 1)
    assert (law.step(60), law.no_rule) == (approx(1333 * 2 / 3), 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sets": {"eror": THREE}}, "sets.eror: unknown variable; did you mean 'error'"),
        ({"sets": {"error": {}}}, "sets.error: needs at least one set"),
        ({"sets": {"step": {"Z": [1, 0, -1]}}}, "sets.step.Z: must be [left foot"),
        ({"sets": {"step": {"Z": [0, 1]}}}, "sets.step.Z: expected a list of 3"),
        ({"sets": {"error": {"PS": [0, 6, 12]}}}, "fractions of error_range"),
        ({"rules": {}}, "rules: is missing"),
        ({"rules": {"N": ["N", "N", "Z"]}}, "rules.Z: needs 3 entries, one for each set of the change (N, Z, P)"),
        ({"rules": OWN["rules"] | {"X": []}}, "rules.X: is not a set of the error"),
        ({"rules": OWN["rules"] | {"Z": ["N", "ZE", "P"]}}, "rules.Z: 'ZE' is not a set of the step; did you mean"),
        ({"rules": dict.fromkeys("NZP", ("-", "-", "-"))}, "rules: holds no rule"),
    ],
)
def test_a_mistake_in_the_sets_or_rules_is_named(change, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        fuzzy(**OWN | change)
