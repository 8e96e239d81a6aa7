"""The benchmark's arithmetic, on events whose answers are known."""

import numpy as np
from pytest import approx

from hil.bench.events import Events


def seen(period=0.1, skipped=()):
    """A read each period, its write 1 ms later, and a step of the level at 3.03 s."""
    lines = ["S 3.03 0"]
    for scan in sorted(set(range(100)) - set(skipped)):
        time = scan * period
        lines += [f"R {time} 0", f"W {time + 0.001} {12000 if time < 3.03 else 15200}"]
    return Events.parse("\n".join(lines))


def test_a_step_is_answered_by_the_first_write_that_shows_it():
    assert seen().answer_times() == approx([0.071])
    assert seen(skipped=[31]).answer_times() == approx([0.171])


def test_each_write_is_timed_from_its_own_read():
    assert seen().between(1.0005, 2.0).read_to_write() == approx([0.001] * 9)


def test_skipped_scans_count_as_lost_and_as_period_errors():
    events = seen(skipped=[40, 41, 70])
    assert events.lost(0.1) == (3, 100)
    assert np.sort(events.period_errors(0.1))[-3:] == approx([0, 0.1, 0.2], abs=1e-9)


def test_a_period_that_is_a_little_long_shows_as_drift():
    assert seen().drift(0.1) == approx(0, abs=1e-9)
    assert seen(period=0.1001).drift(0.1) == approx(90 * 0.0001)
