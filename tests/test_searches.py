"""The settings that the optimizer found for two papers, tried again."""

import pytest

from docs.papers import BOIKO_DEAD_TIMES, BOIKO_PI, BOIKO_VS
from docs.searches import GAINS, LEVEL_LIMITS, boiko_itae, recorded, surge_cases, surge_ratios

ROWS = list(zip(BOIKO_DEAD_TIMES, BOIKO_VS, BOIKO_PI, recorded()["boiko"], strict=True))


@pytest.mark.parametrize(("dead_time", "vs", "pi", "found"), ROWS, ids=map(str, BOIKO_DEAD_TIMES))
def test_the_optimized_settings_beat_boikos_tables(dead_time, vs, pi, found):
    assert boiko_itae(dead_time)(found["best"]) < vs
    assert max(boiko_itae(dead_time, gain=gain)(found["robust"]) for gain in GAINS[::2]) < pi


def test_one_setting_is_no_worse_than_the_printed_pipp_in_every_case_and_measure():
    ratios, lowest, highest = surge_ratios(surge_cases(), recorded()["surge"]["vs_pi"])
    assert max(ratios) <= 1
    assert LEVEL_LIMITS[0] <= lowest < highest <= LEVEL_LIMITS[1]
