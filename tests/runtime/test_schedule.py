import random

import pytest
from pytest import approx

from plcrt.runtime.schedule import Schedule


def test_lateness_does_not_add_up():
    schedule, jitter = Schedule(1000.0, 0.01), random.Random(1)
    for _ in range(100_000):
        schedule.begin(schedule.due + jitter.uniform(0, 0.004))
    assert schedule.due == approx(2000.0, abs=1e-9)
    assert schedule.overruns == 0


@pytest.mark.parametrize(
    ("late", "missed", "due"), [(-0.01, 0, 11), (0.4, 0, 11), (0.6, 1, 12), (3.2, 3, 14), (3600.0, 3600, 3611)]
)
def test_missed_scans_are_skipped_and_counted(late, missed, due):
    schedule = Schedule(10.0, 1.0)
    schedule.begin(10.0 + late)
    assert (schedule.overruns, schedule.due) == (missed, due)


def test_scans_never_bunch_up_and_every_period_is_accounted_for():
    schedule, stalls = Schedule(0.0, 0.1), random.Random(2)
    for scans in range(1, 1000):
        now = schedule.due + stalls.expovariate(10)
        schedule.begin(now)
        assert 0.05 <= schedule.due - now <= 0.15
        assert schedule.due == approx(0.1 * (scans + schedule.overruns))


def test_a_shorter_period_brings_the_next_scan_forward():
    schedule = Schedule(0.0, 1.0)
    schedule.begin(0.0)
    schedule.change_period(0.25, now=0.5)
    assert schedule.due == 0.75
    schedule.begin(0.75)
    assert (schedule.due, schedule.overruns) == (1.0, 0)
    schedule.change_period(2.0, now=0.8)
    assert schedule.due == 1.0
