import copy
import json
import math
import random
import subprocess
import sys
from itertools import pairwise
from types import SimpleNamespace

import pytest
from pytest import approx

from plcrt.blocks import SettingError
from plcrt.blocks.mpc import MPC

SURGE = {"area": 1, "flow_per": "1min", "sample_time": 6, "move_weight": 3800, "level_limits": [0.1, 0.9]}


def unstarted(**settings):
    return MPC(**SURGE | {"action": "direct", "out_min": 0.0, "out_max": 1.0} | settings)


def surge(measured=True, **settings):
    mpc = unstarted(**settings)
    mpc.track(0.5, pv=0.5, sp=0.5, **({"inflow": 0.5} if measured else {}))
    return mpc


def steps(minute):
    return 0.5 + 0.2 * (minute >= 50) + 0.2 * (minute >= 100) + 0.05 * (minute >= 150)


def close_loop(load, minutes=200, dt=6.0, meter=lambda flow: flow, sp=0.5, mpc=None, **settings):
    """Levels and outputs of the paper's tank. `meter` is None for an unmeasured load."""
    mpc = mpc or unstarted(**settings)
    mpc.track(0.5, pv=0.5, sp=sp, **({"inflow": meter(0.5)} if meter else {}))
    level, levels, outs = 0.5, [], []
    for scan in range(round(minutes * 60 / dt)):
        flow = load(scan * dt / 60)
        outs.append(mpc.step(dt, pv=level, sp=sp, **({"inflow": meter(flow)} if meter else {})))
        level += mpc.sign * (outs[-1] - flow) * dt / 60 / mpc.area
        levels.append(level)
    return levels, outs


def figures(frequency, **options):
    levels, outs = close_loop(lambda minute: steps(minute) + 0.05 * math.sin(frequency * minute), **options)
    return (
        sum(abs(level - 0.5) for level in levels) * 0.1,
        sum(abs(out - steps(scan / 10)) for scan, out in enumerate(outs)) * 0.1,
        sum(abs(b - a) for a, b in pairwise(outs)) / 0.1,
    )


def test_the_first_move_is_the_optimum():
    assert surge(move_weight=130).step(6, pv=0.5, inflow=0.9) == approx(0.549255, abs=1e-6)


@pytest.mark.parametrize(
    ("weight", "frequency", "expected"),
    [
        (130, 0, (0.53, 0.43, 6.34)),
        (130, 1, (4.91, 7.68, 78.23)),
        (130, 2, (3.24, 4.55, 89.05)),
        (3800, 0, (3.25, 1.18, 6.84)),
        (3800, 1, (8.65, 4.14, 37.75)),
        (3800, 2, (5.71, 2.45, 35.40)),
    ],
)
def test_the_surge_tank_cases_match_an_independent_simulation(weight, frequency, expected):
    assert figures(frequency, move_weight=weight) == approx(expected, rel=0.03)


@pytest.mark.parametrize("frequency", [0, 1, 2])
def test_estimating_the_load_costs_little_on_a_clean_level(frequency):
    # The estimate is one sample late, which a tenth covers.
    assert figures(frequency, meter=None, filter_time=0.1) == approx(figures(frequency), rel=0.1)


@pytest.mark.parametrize("action", ["direct", "reverse"])
@pytest.mark.parametrize("meter", [None, lambda flow: flow + 0.1, lambda flow: 0.8 * flow])
def test_a_missing_or_biased_meter_leaves_no_offset(meter, action):
    levels, _ = close_loop(steps, minutes=250, meter=meter, action=action)
    assert levels[-1] == approx(0.5, abs=1e-3)
    assert 0.1 < min(levels) < max(levels) < 0.9


@pytest.mark.parametrize("rate", [{}, {"out_rate": 0.005}])
@pytest.mark.parametrize(("flow", "action"), [(0.95, "direct"), (0.05, "direct"), (0.95, "reverse")])
def test_the_level_limits_outweigh_any_move_weight(flow, action, rate):
    levels, _ = close_loop(lambda _: flow, 30, move_weight=1e7, action=action, **rate)
    assert max(abs(level - 0.5) for level in levels) == approx(0.4, abs=0.005)


@pytest.mark.parametrize(("pv", "inflow", "out"), [(0.95, 1.0, 1.0), (0.95, 1.5, 1.0), (0.05, 0.0, 0.0)])
def test_limits_that_cannot_be_met_get_full_effort(pv, inflow, out):
    mpc = surge(move_weight=130)
    assert (mpc.step(6, pv=pv, inflow=inflow), mpc.solver_failed) == (out, 0)


def test_the_response_is_the_same_at_any_scan():
    slow, fast = (close_loop(lambda _: 0.7, 15, dt, meter=None)[0] for dt in (1.0, 0.1))
    assert fast[9::10] == approx(slow, abs=0.003)


@pytest.mark.parametrize("pin", ["pv", "inflow"])
def test_a_bad_sample_leaves_no_trace(pin):
    mpc = surge()
    out = mpc.step(6, pv=0.6, inflow=0.7)
    before = repr(mpc.memory())
    assert (mpc.step(6, **{pin: math.nan}), repr(mpc.memory())) == (out, before)


@pytest.mark.parametrize(("plan", "status"), [(0.0, -4), (math.nan, 1)])
@pytest.mark.parametrize("flow", [0.05, 0.95])
def test_without_a_solver_the_level_stays_within_its_limits(flow, plan, status):
    mpc = surge()
    working = mpc._planner.model
    mpc._planner.model = SimpleNamespace(update=working.update, solve=lambda: ([plan], 0.0, status, {}))
    levels, _ = close_loop(lambda _: flow, 60, mpc=mpc)
    assert mpc.solver_failed == 1
    assert 0.1 <= min(levels) < max(levels) <= 0.9
    mpc._planner.model = working
    mpc.step(6)
    assert mpc.solver_failed == 0


def test_the_load_is_learnt_in_manual_and_auto_starts_with_an_ordinary_move():
    mpc = surge(measured=False)
    for scan in range(120):
        mpc.pv = 0.5 + 0.1 * scan / 60
        mpc.follow(1.0, 0.5)
    assert mpc.load == approx(0.6, abs=1e-3)
    assert 0 < mpc.step(1.0, pv=0.7) - 0.5 < 0.02


def test_a_level_that_moved_during_a_gap_is_not_taken_for_a_load():
    mpc = surge(measured=False)
    mpc.step(6)
    mpc.pv = 0.7
    mpc.resume()
    mpc.step(6)
    assert mpc.load == approx(0.5)


def test_a_new_weight_acts_from_the_next_sample():
    mpc = surge()
    out = mpc.step(1, pv=0.7)
    mpc.tune(move_weight=130)
    assert mpc.step(1) == out
    assert mpc.step(5) - out > 3 * (out - 0.5)


@pytest.mark.parametrize("rate", [{}, {"out_rate": 0.01}])
def test_a_recalled_controller_continues_bit_for_bit(rate):
    draw, mpc = random.Random(1), surge(**rate)
    for _ in range(150):
        twin = surge(**rate)
        twin.recall(json.loads(json.dumps(mpc.memory())))
        pins = {"pv": draw.uniform(0, 1), "inflow": draw.uniform(0, 1.2)}
        assert twin.step(6, **pins) == mpc.step(6, **pins)
        assert not mpc.solver_failed
    assert copy.deepcopy(mpc).step(6) == mpc.step(6)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"level_limits": [0.9, 0.1]}, "level_limits: must be"), ({"horizon": 5000}, "horizon: must be")],
)
def test_a_bad_setting_is_named(change, message):
    with pytest.raises(SettingError, match=message):
        surge(**change)


def test_the_solver_loads_only_when_an_mpc_is_made():
    code = "import sys, plcrt.blocks.mpc; print(sorted({'numpy', 'daqp'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
