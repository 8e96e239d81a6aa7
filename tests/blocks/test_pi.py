import math

import pytest
from pytest import approx

from plcrt.blocks import PI, SettingError


def limited(**settings):
    return PI(**{"kc": 2.0, "ti": 10.0, "out_min": 0.0, "out_max": 1.0} | settings)


def run(pi, seconds, dt=1.0, **pins):
    return [pi.step(dt, **pins) for _ in range(round(seconds / dt))][-1]


@pytest.mark.parametrize("dt", [1.0, 0.1])
def test_a_constant_error_gives_the_textbook_ramp_at_any_period(dt):
    assert run(PI(kc=2, ti=10), 20, dt, pv=0.0, sp=0.5) == approx(2 * 0.5 * (1 + 20 / 10))


def test_direct_action_raises_the_output_with_the_level():
    assert PI(kc=2, ti=10, action="direct").step(1, pv=0.6, sp=0.5) == approx(0.22)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_bad_sample_leaves_no_trace(bad):
    clean, hit = limited(), limited()
    clean.step(1, pv=0.5, sp=0.6)
    assert hit.step(1, pv=0.5, sp=0.6) == hit.step(1, pv=bad, sp=0.6)
    assert hit.step(1, pv=0.5, sp=0.6) == clean.step(1, pv=0.5, sp=0.6)


@pytest.mark.parametrize("dt", [0.0, -3600.0, math.nan])
def test_no_time_integrates_nothing(dt):
    pi = limited()
    before = pi.step(1, pv=0.5, sp=0.6)
    assert pi.step(dt, pv=0.5, sp=0.6) == before


def test_after_tracking_the_output_moves_by_one_integral_step():
    pi = limited()
    pi.track(0.4, pv=0.3, sp=0.5)
    assert pi.step(1, pv=0.3, sp=0.5) == approx(0.4 + 2 / 10 * 0.2)


def test_the_tracking_pins_hold_the_output_and_let_go_without_a_jump():
    pi = limited()
    assert run(pi, 600, pv=0.3, sp=0.5, track_when=1, track_value=0.4) == 0.4
    assert pi.step(1, track_when=0) == approx(0.44)


@pytest.mark.parametrize(("pushing", "turned", "limit"), [(0.2, 0.501, 1.0), (0.8, 0.499, 0.0)])
@pytest.mark.parametrize("strategy", ["clamping", "back_calculation", "external_reset"])
def test_the_output_leaves_a_limit_as_soon_as_the_error_turns(strategy, pushing, turned, limit):
    pi = limited(anti_windup=strategy)
    assert run(pi, 200, pv=pushing, sp=0.5) == limit
    assert pi.step(1, pv=turned, sp=0.5) != limit


def test_free_integration_winds_up():
    pi = limited(anti_windup="free")
    run(pi, 100, pv=0.2, sp=0.5)
    assert pi.i_term == approx(6.0)
    assert run(pi, 50, pv=0.55, sp=0.5) == 1.0


def test_back_calculation_settles_where_its_equation_says():
    pi = limited(anti_windup="back_calculation", tracking_time=2.0)
    run(pi, 100, dt=0.1, pv=0.2, sp=0.5)
    assert pi.demand - 1.0 == approx(2 / 10 * 0.3 * 2.0)  # kc/ti e Tt


def test_an_unselected_controller_with_external_reset_takes_over_without_delay():
    pi = limited(anti_windup="external_reset")
    run(pi, 100, dt=0.1, pv=0.4, sp=0.5, reset=0.3)
    assert pi.out == approx(0.3 + 2 * 0.1, abs=0.005)
    assert pi.step(0.1, pv=0.505, sp=0.5, reset=0.3) < 0.3


def test_a_rate_limit_does_not_wind_the_integral_up():
    pi = limited(out_rate=0.01)
    assert run(pi, 30, pv=0.3, sp=0.5) == approx(0.3)
    assert pi.step(1, pv=0.51, sp=0.5) == approx(0.29)


@pytest.mark.parametrize("change", [{"kc": 4.0}, {"ti": 5.0}, {"setpoint_weight": 0.2}, {"deadband": 0.05}])
def test_tuning_with_an_error_makes_no_jump(change):
    pi = limited(kc=1.0)
    before = run(pi, 5, pv=0.3, sp=0.5)
    pi.tune(**change)
    assert pi.step(0.0) == approx(before)


@pytest.mark.parametrize("change", [{"kc": 0}, {"kc": -1}, {"ti": 0}, {"kc": 3, "ti": math.nan}, {"action": 1}])
def test_a_meaningless_gain_is_refused_whole(change):
    pi = limited()
    with pytest.raises(SettingError):
        pi.tune(**change)
    assert pi.tunables() == limited().tunables()


def test_setpoint_weight_scales_the_kick_of_a_setpoint_step():
    pi = PI(kc=2, ti=10, setpoint_weight=0.25)
    pi.track(0.4, pv=0.5, sp=0.5)
    assert pi.step(0.0, sp=0.7) == approx(0.4 + 2 * 0.25 * 0.2)


def test_feedforward_adds_to_the_output():
    pi = limited()
    pi.track(0.4, pv=0.5, sp=0.5, feedforward=0.1)
    assert pi.step(1, feedforward=0.25) == approx(0.55)


def test_the_deadband_ignores_a_small_error_and_has_no_step_at_its_edge():
    pi = limited(deadband=0.05)
    pi.track(0.4, pv=0.5, sp=0.5)
    assert run(pi, 100, pv=0.46) == 0.4
    assert pi.step(0.0, pv=0.449) == approx(0.402)


def test_the_terms_add_up_to_the_output():
    pi = limited()
    assert run(pi, 3, pv=0.4, sp=0.5) == approx(pi.p_term + pi.i_term)
    assert pi.p_term == approx(0.2)
