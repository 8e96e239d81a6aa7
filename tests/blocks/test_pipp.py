import pytest
from pytest import approx

from plcrt.blocks import PIPP, P, SettingError, ThreeP

GUARDS = {"level_limits": [0.1, 0.9], "limit_gain": 20 / 3, "out_min": 0, "out_max": 1}


def pipp(**settings):
    return PIPP(**{"kc": 1 / 3, "ti": "12min", "action": "direct"} | GUARDS | settings)


def surge(law, *stages):
    """Levels of a 1 m² tank, each 0.1 min, through stages of (minutes, load in m³/min)."""
    law.track(0.5, pv=0.5, sp=0.5)
    levels = [0.5]
    for minutes, load in stages:
        for _ in range(10 * minutes):
            levels.append(min(max(levels[-1] + 0.1 * law.sign * (law.step(6, pv=levels[-1]) - load), 0), 1))
    return levels


@pytest.mark.parametrize("action", ["direct", "reverse"])
@pytest.mark.parametrize("load", [0.01, 0.99])
def test_the_level_keeps_its_limits_and_comes_back(action, load):
    levels = surge(pipp(action=action), (300, load))
    assert 0.1 <= min(levels) <= max(levels) <= 0.9
    assert max(abs(level - 0.5) for level in levels) > 0.35
    assert levels[-1] == approx(0.5, abs=0.001)


def test_the_limit_controllers_have_the_papers_setpoints():
    for level, standing in ((0.825, 0.0), (0.175, 1.0)):
        law = pipp()
        law.track(standing, pv=level, sp=level)
        assert law.step(1000) == approx(0.5)  # the bias
        assert law.selected == (1 if level > 0.5 else -1)


def test_a_day_above_the_pumps_capacity_winds_nothing_up():
    after_an_hour, after_a_day = (surge(pipp(), (minutes, 1.2), (60, 0.5))[-600:] for minutes in (60, 1440))
    assert after_a_day == approx(after_an_hour)


def test_a_hand_over_inside_a_limit_controllers_range_fades_in():
    law = pipp()
    law.track(0.2, pv=0.9, sp=0.5)
    outputs = [law.step(0.1) for _ in range(600)]
    assert outputs[0] == approx(0.2, abs=0.01)
    assert outputs[-1] == approx(1.0, abs=0.01)


def test_the_pi_does_not_run_ahead_of_a_rate_limit():
    law = pipp(kc=2.0, ti=10.0, out_rate=0.001)
    law.track(0.5, pv=0.5, sp=0.5)
    before = [law.step(1, pv=0.6) for _ in range(50)][-1]
    assert law.step(1, pv=0.499) < before


def test_three_p_stays_near_the_limit_where_pipp_comes_back():
    assert surge(ThreeP(kc=1 / 3, action="direct", **GUARDS), (100, 0.9))[-1] == approx(0.885)


def test_p_only_has_no_hidden_bias_after_a_hand_over():
    law = P(kc=1.0, bias=0.5, out_min=0, out_max=1)
    law.track(0.9, pv=0.5, sp=0.5)
    assert law.step(0.1) == approx(0.9, abs=0.002)
    assert law.step(600) == approx(0.5)


@pytest.mark.parametrize(
    ("settings", "key"), [({"level_limits": [0.9, 0.1]}, "level_limits"), ({"limit_gain": 1.0}, "limit_gain")]
)
def test_limit_controllers_that_cannot_work_are_refused(settings, key):
    with pytest.raises(SettingError, match=key):
        pipp(**settings)
