import math

import pytest
from pytest import approx

from plcrt.blocks import PL, LoadEstimator

DT = 0.01


def levels(law, seconds, sp=0.0, load=0.0, **pins):
    """On the plant dh/dt = ±(u − load), from rest."""
    law.track(0.0, pv=0.0, sp=0.0)
    trace = [0.0]
    for _ in range(round(seconds / DT)):
        trace.append(trace[-1] + DT * law.sign * (law.step(DT, pv=trace[-1], sp=sp, **pins) - load))
    return trace


@pytest.mark.parametrize("action", ["direct", "reverse"])
@pytest.mark.parametrize("kf", [0.2, 1.0, 5.0])
def test_the_setpoint_response_is_first_order_whatever_kf(action, kf):
    trace = levels(LoadEstimator(kc=1, kf=kf, area=1, action=action), 5, sp=1.0)
    assert trace == approx([1 - math.exp(-index * DT) for index in range(len(trace))], abs=0.003)


@pytest.mark.parametrize("area", [0.5, 1.0, 2.0])
def test_the_estimate_finds_the_load_whatever_the_models_gain(area):
    law = LoadEstimator(kc=1, kf=1, area=area, action="direct")
    assert levels(law, 60, load=0.7)[-1] == approx(0, abs=1e-4)
    assert law.load == approx(0.7, abs=1e-4)


def test_a_saturated_output_does_not_disturb_the_estimate():
    law = LoadEstimator(kc=1, kf=1, area=1, out_min=-0.1, out_max=0.1)
    trace = levels(law, 60, sp=3.0)
    assert max(trace) <= 3.0
    assert (trace[-1], law.load) == approx((3.0, 0.0), abs=1e-6)


def test_with_the_dead_time_in_the_model_a_setpoint_step_is_no_load():
    law = LoadEstimator(kc=0.5, kf=0.5, area=1, dead_time=0.5)
    law.track(0.0, pv=0.0, sp=0.0)
    level, pipe, estimates = 0.0, [0.0] * 50, []
    for _ in range(1000):
        pipe.append(law.step(DT, pv=level, sp=1.0))
        level += DT * pipe.pop(0)
        estimates.append(abs(law.load))
    assert level == approx(1.0, abs=0.01)
    assert max(estimates) < 1e-9


@pytest.mark.parametrize(("gain", "offset"), [(1.0, 0.0), (0.8, 0.2)])
def test_pl_keeps_an_offset_when_its_feedforward_gain_is_wrong(gain, offset):
    law = PL(kc=1, lag=1, feedforward_gain=gain, action="direct")
    assert levels(law, 30, load=1.0, inflow=1.0)[-1] == approx(offset, abs=1e-6)
