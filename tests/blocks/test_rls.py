import random

import pytest
from pytest import approx

from plcrt.blocks import SettingError
from plcrt.blocks.rls import RLS, Status
from plcrt.plant.models.sqrt_tank import SqrtTank
from plcrt.plant.wave import Wave

A, B = 0.00497, 0.0122
FILL_AND_DRAIN = ((300, 0.5), (300, 0.1))


def feed(rls, flows=FILL_AND_DRAIN, dt=1.0, noise=0.0, seed=0, read=lambda scan, level: level, **plant):
    """Returns the worst relative error of a or b after each scan. A reading of None is a scan lost untold."""
    tank, rng, errors = SqrtTank(**{"a": A, "b": B, "level": 0.1} | plant), random.Random(seed), []
    for seconds, flow in flows:
        for _ in range(round(seconds / dt)):
            tank.move(dt, Wave(flow), Wave(0.0))
            if (level := read(len(errors), tank.out)) is not None:
                rls.step(dt, h=level + rng.gauss(0, noise), u=flow)
            errors.append(max(abs(rls.a_estimate / A - 1), abs(rls.b_estimate / B - 1)))
    return errors


def estimator(**settings):
    return RLS(**{"a": 2 * A, "b": B / 2, "forgetting_time": "1h"} | settings)


@pytest.mark.parametrize(("filter_time", "within"), [(0, 0.014), (10, 0.003)])
def test_a_noisy_fill_and_drain_gives_a_and_b_on_the_median_seed(filter_time, within):
    errors = sorted(feed(estimator(filter_time=filter_time), noise=0.005, seed=seed)[-1] for seed in range(21))
    assert errors[10] < within


def test_forgetting_does_not_depend_on_the_scan():
    found = []
    for dt in (1.0, 0.1):
        rls = estimator(forgetting_time=300)
        feed(rls, dt=dt)
        feed(rls, dt=dt, a=1.5 * A)
        found.append(rls.a_estimate / A)
    assert 1.2 < found[0] < 1.7
    assert found[0] == approx(found[1], rel=0.02)


@pytest.mark.parametrize(("noise", "within"), [(0.0, 0.001), (0.002, 0.02)])
@pytest.mark.parametrize(
    "why_unusable",
    [{"height": 0.8}, {"read": lambda scan, level: min(level, 0.8)}, {"read": lambda scan, level: max(level, 0.3)}, {}],
    ids=["overflow", "saturated high", "saturated low", "empty"],
)
def test_the_ends_of_tank_and_transmitter_teach_nothing(why_unusable, noise, within):
    rls = estimator(a=A, b=B, forgetting_time=100)
    feed(rls, noise=noise)
    rls.resume()
    errors = feed(rls, ((300, 0.6), (900, 0.0)) * 3, noise=noise, seed=1, **why_unusable)
    # The first fits of a move wander with noise; what counts is what stands while the level is stuck.
    assert max(errors[299::300] if noise else errors) < within


@pytest.mark.parametrize("lost", [1, 2])
@pytest.mark.parametrize("every", [15, 40])
def test_scans_lost_untold_teach_nothing(lost, every):
    errors = feed(estimator(a=A, b=B), read=lambda scan, level: None if scan % every >= every - lost else level)
    assert max(errors) < 0.002


def test_it_still_learns_between_lost_scans_and_spikes():
    errors = feed(estimator(), read=lambda scan, level: {20: None, 45: level + 0.3}.get(scan % 50, level))
    assert errors[-1] < 0.002


def test_a_told_gap_teaches_nothing():
    rls = estimator(a=A, b=B)
    feed(rls, [(50, 0.5)])
    rls.resume()
    rls.step(1.0, h=rls.h + 0.003, u=0.5)
    assert rls.status == Status.BAD_SAMPLE


def test_a_coarse_reading_still_teaches():
    assert feed(estimator(), read=lambda scan, level: round(level / 0.006) * 0.006)[-1] < 0.01


def test_estimates_stop_at_their_limits_and_say_so():
    rls = estimator(a=A / 2, a_limits=[A / 4, 0.8 * A])
    feed(rls, [(200, 0.5)])
    assert (rls.a_estimate, rls.status) == (0.8 * A, Status.AT_LIMIT)


def test_limits_must_hold_the_first_value():
    with pytest.raises(SettingError, match="b_limits: must be"):
        estimator(b_limits=[1, 2])
