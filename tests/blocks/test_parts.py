import math

import pytest
from pytest import approx

from plcrt import blocks
from plcrt.blocks import SettingError


def feed(block, samples, dt=1.0, **pins):
    return [block.step(dt, x=x, **pins) for x in samples]


@pytest.mark.parametrize(
    ("block", "pins", "result"),
    [
        (blocks.Mid(), {"inputs": (3, 9, 5)}, 5),
        (blocks.Mid(), {"inputs": (3, 9, 5, 0)}, 4),
        (blocks.Min(), {"inputs": (3, -9, 5)}, -9),
        (blocks.Max(), {"inputs": (3, -9, 5)}, 5),
        (blocks.Switch(), {"when": 2, "then": 3, "otherwise": 4}, 3),
        (blocks.Switch(), {"when": 0, "then": 3, "otherwise": 4}, 4),
        (blocks.Sum(), {"inputs": (1, 2), "minus": (10,)}, -7),
        (blocks.Gain(gain=-2, bias=1), {"x": 3}, -5),
        (blocks.And(), {"inputs": (1, 0)}, 0),
        (blocks.And(), {"inputs": (1, -2)}, 1),
        (blocks.Or(), {"inputs": (0, 0)}, 0),
        (blocks.Or(), {"inputs": (0, 5)}, 1),
        (blocks.Not(), {"x": 0}, 1),
        (blocks.P(kc=2, bias=0.5), {"pv": 0.4, "sp": 0.5}, 0.7),
        (blocks.P(kc=2, action="direct", out_min=0, out_max=4), {"pv": 0.4, "sp": 0.5}, 1.8),
    ],
)
def test_static_blocks(block, pins, result):
    assert block.step(1, **pins) == approx(result)


def test_a_table_interpolates_and_stays_level_past_its_ends():
    assert feed(blocks.Table(points=[[0, 0], [1, 10], [3, 0]]), [-5, 0, 0.5, 1, 2.5, 9]) == [0, 0, 5, 10, 2.5, 0]


@pytest.mark.parametrize("points", [[], [[0, 1]], [[0, 1], [0, 2]], [[1, 1], [0, 2]], [[0, 1, 2], [1, 2]]])
def test_a_table_that_is_no_function_is_refused(points):
    with pytest.raises(SettingError, match="points"):
        blocks.Table(points=points)


@pytest.mark.parametrize(("side", "sign"), [("above", 1), ("below", -1)])
def test_a_comparison_has_hysteresis(side, sign):
    samples = [sign * x for x in (0.95, 1.01, 0.95, 0.89, 0.95)]
    assert feed(blocks.Compare(side=side, hysteresis=0.1), samples, threshold=sign) == [0, 1, 1, 0, 0]


def test_debounce_ignores_a_splash_and_follows_what_lasts():
    block = blocks.Debounce(on_delay=2, off_delay=1)
    assert feed(block, [0, 1, 1, 0, 1, 1, 1, 0, 0]) == [0, 0, 0, 0, 0, 0, 1, 1, 0]


@pytest.mark.parametrize("dt", [0.1, 1.0, 10.0])
def test_a_low_pass_starts_at_rest_and_is_exact_at_any_period(dt):
    outputs = feed(blocks.LowPass(time=10), [2] + [3] * round(10 / dt), dt)
    assert (outputs[0], outputs[-1]) == approx((2, 3 - math.exp(-1)))


@pytest.mark.parametrize("lead", [20, -5])
def test_a_lead_lag_has_its_step_response(lead):
    outputs = feed(blocks.LeadLag(lead=lead, lag=10), [0] + [1] * 20)
    assert outputs == approx([0] + [1 + (lead / 10 - 1) * math.exp(-t / 10) for t in range(1, 21)])


def test_a_rate_limit_may_fall_faster_than_it_rises():
    assert feed(blocks.RateLimit(rate=1, fall_rate=2), [5, 9, 9, 0, 0]) == [5, 6, 7, 5, 3]


def test_a_delay_counts_time_not_scans():
    block, now = blocks.Delay(time=2.5), 0.0
    block.step(0, x=0.0)
    for dt in [1.0, 0.3, 0.0, 2.0, 0.1] * 40:
        now += dt
        assert block.step(dt, x=now) == approx(max(now - 2.5, 0))
    assert len(block.times) < 10
