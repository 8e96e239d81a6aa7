"""Expected values are the papers' printed ones."""

import cmath

import pytest
from pytest import approx

from plcrt.blocks import SettingError
from plcrt.commissioning.tune import rules
from plcrt.commissioning.tune.rules import Draining, FirstOrder, Integrating

SURGE = {"area": 1.0, "flow_per": 60.0}
UNIT = {"area": 1.0, "flow_per": 1.0}


def pick(table, *keys):
    return tuple(table[key] for key in keys)


@pytest.mark.parametrize(("closed_loop_time", "kc", "ti"), [(180, 1 / 3, 720), (30, 2, 120)])
def test_simc_gives_the_surge_tanks_slow_and_fast_pi(closed_loop_time, kc, ti):
    assert pick(rules.simc(Integrating(**SURGE), closed_loop_time), "kc", "ti") == approx((kc, ti))


def test_simc_shares_a_second_lag_by_the_half_rule():
    # Skogestad's example 1/((s + 1)(0.2 s + 1))
    assert pick(rules.simc(FirstOrder(gain=1, time_constant=1, lag=0.2)), "kc", "ti") == approx((5.5, 0.8))
    assert pick(rules.simc(FirstOrder(gain=2, time_constant=5, dead_time=1)), "kc", "ti") == approx((1.25, 5))


def test_the_limit_gain_is_20_kc_unless_dead_time_forbids():
    assert rules.simc_pipp(Integrating(**SURGE), 180, (0.1, 0.9))["limit_gain"] == approx(20 / 3)
    assert rules.simc_pipp(Integrating(**SURGE, dead_time=30), 180, (0.1, 0.9))["limit_gain"] == approx(1)


def test_wus_two_specifications_give_the_base_case():
    tank = Integrating(**SURGE)
    assert pick(rules.wu_peak(tank, load=1, peak=0.184 * 2), "kc", "kf") == approx((1, 1), rel=0.001)
    assert pick(rules.wu_rate(tank, load=1, outflow_rate=2), "kc", "kf") == approx((1, 1))
    assert rules.wu_rate(Integrating(area=3, flow_per=60), load=1, outflow_rate=2)["kc"] == approx(3)


def test_wus_damping_design_gives_the_papers_gain():
    table = rules.wu_damping(Integrating(**SURGE, lag=60, inverse_response=30))
    assert pick(table, "kc", "kf") == approx((0.34, 0.34), abs=0.005)


def test_the_damping_design_places_the_poles():
    k = rules.wu_damping(Integrating(area=2, flow_per=5, lag=7, inverse_response=3), 0.4)["kc"] / 10
    pole = (-(1 - 3 * k) + cmath.sqrt((1 - 3 * k) ** 2 - 4 * 7 * k)) / (2 * 7)
    assert -pole.real / abs(pole) == approx(0.4)


def test_a_peak_that_the_delays_do_not_allow_is_refused():
    with pytest.raises(SettingError, match="wu-damping"):
        rules.wu_peak(Integrating(**SURGE, lag=60, inverse_response=30), load=1, peak=0.368)


@pytest.mark.parametrize(
    ("dead_time", "pi", "vs"),
    [
        (0.1, (2.764, 4.744), (2.509, 1.221, 3.944, 91.92)),
        (0.5, (0.7925, 6.153), (0.5744, 1.75, 0.756, 100)),
        (0.6, (0.7063, 6.5255), (0.52925, 1.9045, 0.68765, 100)),  # half way between two columns
        (1.5, (0.3562, 9.922), (0.3242, 3.819, 0.4193, 31.77)),
    ],
)
def test_boikos_tables(dead_time, pi, vs):
    tank = Integrating(**UNIT, lag=1, dead_time=dead_time)
    assert pick(rules.boiko_pi(tank), "kc", "ti") == approx(pi)
    assert pick(rules.boiko_vs(tank), "kc_away", "ti_away", "kc_return", "ti_return") == approx(vs)


def test_boikos_tables_scale_with_area_and_lag():
    table = rules.boiko_vs(Integrating(area=2, flow_per=60, lag=8, dead_time=4))
    assert pick(table, "kc_away", "ti_away", "fade_time") == approx((0.5744 * 120 / 8, 1.75 * 8, 0.8))


@pytest.mark.parametrize("dead_time", [0, 0.099, 1.501])
def test_boikos_tables_are_not_extrapolated(dead_time):
    with pytest.raises(SettingError, match=r"cover 0\.1 to 1\.5"):
        rules.boiko_vs(Integrating(**UNIT, lag=1, dead_time=dead_time))


def test_ziegler_nichols_gives_the_two_tank_papers_pi():
    table = rules.ziegler_nichols(FirstOrder(gain=5.1, time_constant=162, dead_time=6))
    assert pick(table, "kc", "ti") == approx((4.7647, 20), rel=1e-4)


def test_settling_time_and_overshoot_give_the_rigs_gains():
    table = rules.settling(Draining(a=0.00497, b=0.0122), 100, 4.321)
    assert pick(table, "kp", "ki", "kl") == approx((7.535, 0.3463, 0.4074), rel=0.003)
