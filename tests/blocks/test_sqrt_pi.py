"""Expected values come from Short and Selvakumar's equations, simulated apart from plcrt."""

import math

import pytest
from pytest import approx

from plcrt.blocks import SettingError, SqrtLinearizer, SqrtPI


def designed(a, b, omega, **settings):
    return SqrtPI(kp=2 * 0.7071 * omega / b, ki=omega**2 / b, kl=a / b, **settings)


def step_response(law, a, b, start, target, dt, seconds):
    """Overshoot in per cent and settling time to 1 %, on dh/dt = b u − a √h."""
    law.track(a / b * math.sqrt(start), pv=start, sp=start)
    level, peak, settled, substeps = start, 0.0, 0.0, max(1, round(dt / 0.01))
    for scan in range(1, round(seconds / dt)):
        flow = law.step(dt, pv=level, sp=target)
        for _ in range(substeps):
            level = max(0.0, level + dt / substeps * (b * flow - a * math.sqrt(level)))
        error = (level - target) / (target - start)
        peak, settled = max(peak, error), (scan + 1) * dt if abs(error) > 0.01 else settled
    return 100 * peak, settled


@pytest.mark.parametrize("start", [0, 50, 100])
@pytest.mark.parametrize(("dt", "overshoot", "settling"), [(0.001, 4.32, 13.2), (0.1, 3.9, 12.9)])
def test_the_small_tank_responds_the_same_at_every_level(start, dt, overshoot, settling):
    found = step_response(designed(0.5, 2, 0.5), 0.5, 2, start, start + 50, dt, 25)
    assert found == approx((overshoot, settling), rel=0.03)


@pytest.mark.parametrize("start", [0.0, 0.5])
def test_the_rig_without_saturation(start):
    found = step_response(designed(0.00497, 0.0122, 0.065), 0.00497, 0.0122, start, start + 0.5, 1.0, 300)
    assert found == approx((3.7, 98), rel=0.03)


@pytest.mark.parametrize(("start", "overshoot", "settling"), [(0.0, 2.3, 108), (0.5, 1.8, 116)])
def test_the_rig_with_its_pump_saturating(start, overshoot, settling):
    law = designed(0.00497, 0.0122, 0.065, out_min=0, out_max=1)
    found = step_response(law, 0.00497, 0.0122, start, start + 0.5, 1.0, 300)
    assert found[0] == approx(overshoot, abs=0.1)  # given to one decimal
    assert found[1] == approx(settling, rel=0.03)


def test_the_model_and_the_wanted_response_give_the_papers_gains():
    law = SqrtPI(a=0.00497, b=0.0122, settling_time="100s", overshoot=4.321)
    assert (law.kp, law.ki, law.kl) == approx((7.535, 0.3463, 0.4074), rel=0.002)


@pytest.mark.parametrize("overshoot", [0.0, 10.0])
def test_the_design_gives_the_response_that_was_asked_for(overshoot):
    law = SqrtPI(a=0.5, b=2, settling_time=20, overshoot=overshoot)
    found = step_response(law, 0.5, 2, 50, 100, 0.01, 60)
    assert found[0] == approx(overshoot, abs=0.1)
    assert found[1] <= 20.1


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"kp": 1, "ki": 1}, "kl: is missing"), ({"kp": 1, "ki": 1, "kl": 1, "a": 1}, "a: cannot stand beside kp")],
)
def test_gains_and_design_are_each_whole_and_never_mixed(settings, message):
    with pytest.raises(SettingError, match=message):
        SqrtPI(**settings)


def test_the_linearizer_is_zero_below_an_empty_tank():
    block = SqrtLinearizer(kl=0.4)
    assert [block.step(1, x=level) for level in (0.25, -0.01)] == [0.2, 0.0]
