import itertools

from pytest import approx

from plcrt.blocks import VsPI, VsSwitch

SETTINGS = {"kc_away": 1.0, "ti_away": 2.0, "kc_return": 4.0, "ti_return": 50.0, "fade_time": 0.1}


def switching(levels, **settings):
    switch = VsSwitch(**settings)
    return [switch.step(1, pv=level, sp=0) for level in levels]


def test_the_switch_is_on_while_the_level_moves_away_on_either_side():
    assert switching([0, 1, 2, 1, -1, -2, -1]) == [0, 1, 1, 0, 1, 1, 0]


def test_a_flat_step_of_a_quantized_reading_does_not_switch():
    assert switching([0, 1, 1, 2, 2, 1, 1]) == [0, 1, 1, 1, 1, 0, 0]


def test_the_dead_zone_and_the_slope_filter_keep_noise_from_switching():
    assert switching([0, 0.1, -0.1, 0.3], dead_zone=0.2) == [0, 0, 0, 1]
    assert switching([0, 1, 2, 1.9, 3], slope_filter=2) == [0, 1, 1, 1, 1]


def test_the_output_is_continuous_at_every_switch():
    law, dt = VsPI(**SETTINGS), 1e-4
    law.track(0.0, pv=0.0, sp=0.0)
    knees = [0.0, 1.0, 0.5, 0.8, -0.6, 0.0]
    levels = [a + (b - a) * step / 2000 for a, b in itertools.pairwise(knees) for step in range(2000)]
    trace = [(law.step(dt, pv=level), law.away) for level in levels]
    jumps = [abs(new - old) for (old, was), (new, now) in itertools.pairwise(trace) if was != now]
    assert len(jumps) == 6
    assert max(jumps) < 0.004  # one step of the level, times the larger gain; 3 e without the offset


def test_the_offset_is_held_while_the_level_returns_and_fades_while_it_moves_away():
    law = VsPI(**SETTINGS)
    law.track(0.0, pv=0.0, sp=0.0)
    for level in (-0.5, -1.0, -0.999, -0.9, -0.8):
        law.step(1, pv=level)
    assert law.offset == approx((1 - 4) * 0.999, abs=0.001)
    for level in (-0.81, -0.82):
        law.step(1, pv=level)
    assert law.offset == approx(0, abs=0.001)
