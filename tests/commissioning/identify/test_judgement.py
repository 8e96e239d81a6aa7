"""Choice, uncertainty and verdict, on logs good and bad."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from plcrt.commissioning.identify import result as result_module
from plcrt.commissioning.identify.record import Record
from plcrt.commissioning.identify.result import identify
from plcrt.support.failure import BadInput
from tests.commissioning.identify.logs import FILL_AND_DRAIN, PERIOD, PLAIN, STEPS, A, B, logged

TIME = PERIOD * np.arange(len(STEPS))
TRUE = approx({"a": A, "b": B}, rel=0.03)


def noise(size, seed=1, memory=0.0):
    return lfilter([size * np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(seed).normal(size=len(TIME)))


def under_control(load):
    """A PI controller holds the level, and only noise and the load stir it."""
    level, integral, rows = 0.5, A * 0.5**0.5 / B, []
    for error, extra in zip(noise(0.005), load, strict=True):
        reading = level + error
        integral += 0.2 * (0.5 - reading)
        rows.append((reading, integral + 3 * (0.5 - reading)))
        level += PERIOD * (B * rows[-1][1] - A * level**0.5 + extra)
    return Record(TIME, *np.array(rows).T)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("drive", "level"), [(STEPS, 0.3), (FILL_AND_DRAIN, 0.0)], ids=["steps", "fill and drain"])
def test_a_noisy_plain_tank_comes_out_plain(drive, level, seed):
    result = identify(logged(PLAIN | {"level": level}, drive, 0.015, seed))
    assert (result.model, result.verdict.grade, result.parameters) == ("sqrt_tank", "good", TRUE)


def test_uneven_times_and_a_gap_in_which_the_pump_moved():
    time = np.cumsum(np.random.default_rng(1).uniform(1, 7, len(STEPS)))
    record = logged(PLAIN, time=time)
    kept = np.r_[:135, 225 : len(time)]
    result = identify(Record(time[kept], record.level[kept], record.input[kept]))
    assert (result.model, result.parameters) == ("sqrt_tank", TRUE)
    assert result.fitted.rmse < 0.0044


def test_spikes_and_a_stray_row_are_counted_and_do_no_harm():
    record = logged(PLAIN, FILL_AND_DRAIN)
    record.level[[0, 70]], record.time[-1] = (1.5, 0.0), 1e9
    result = identify(record, "sqrt_tank")
    assert (result.verdict.grade, result.parameters) == ("good", TRUE)
    assert [note.rpartition(": ")[2] for note in result.notes] == ["1", "2"]


@pytest.mark.parametrize("memory", [0.0, 0.85])
def test_standard_errors_match_the_scatter_of_repeated_tests(memory):
    clean = logged(PLAIN, noise=0).level
    fits = [identify(Record(TIME, clean + noise(0.01, seed, memory), STEPS), "sqrt_tank") for seed in range(25)]
    scatter = np.sqrt(np.mean([(each.parameters["a"] - A) ** 2 for each in fits]))
    assert 0.6 < np.mean([each.uncertainty["a"] for each in fits]) / scatter < 1.6


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (lambda: Record(TIME, np.full_like(TIME, 0.5), STEPS), "level never moves"),
        (lambda: Record(TIME, np.zeros_like(TIME), STEPS), "level never moves"),
        (lambda: Record(TIME, 0.5 + noise(0.01), STEPS), "no more than its noise"),
        (lambda: logged(PLAIN, np.full_like(TIME, 0.4)), "input never moves"),
        (lambda: Record(TIME, TIME / 1000, 1.0 * (TIME[-2] <= TIME)), "very end"),
        (lambda: Record(TIME, TIME / 1000, np.zeros_like(TIME)), "does not fall"),
        (lambda: Record(TIME, 1 + np.sin(TIME / 17), STEPS), "does not explain"),
        (lambda: Record(TIME, 1 + noise(0.1, memory=0.9), STEPS), "does not explain"),
        (lambda: Record(TIME, 3 * STEPS + noise(0.01), STEPS), "no lag"),
        (lambda: under_control(np.zeros_like(TIME)), "no more than its noise"),
        (lambda: under_control(noise(0.001, 2, 0.95)), "does not explain|controller"),
    ],
)
def test_a_log_that_tells_nothing_is_poor(record, reason):
    verdict = identify(record()).verdict
    assert verdict.grade == "poor"
    assert any(words in verdict.reason for words in reason.split("|"))


def test_a_model_that_does_not_apply_says_why():
    assert identify(logged(PLAIN), "drain").verdict == ("poor", "drain does not apply: the input moves")


def test_too_few_samples_are_refused():
    with pytest.raises(BadInput, match="at least 10"):
        identify(logged(PLAIN, STEPS[:9]))


def test_a_validation_record_changes_only_the_verdict():
    record = logged(PLAIN)
    alone = identify(record, "sqrt_tank")
    same = identify(record, "sqrt_tank", logged(PLAIN | {"level": 0.9}, STEPS[::-1], seed=2))
    other = identify(record, "sqrt_tank", logged(PLAIN | {"a": 2 * A}))
    assert alone.parameters == same.parameters == other.parameters
    assert same.validation.rmse == approx(0.004, rel=0.1)
    assert (same.verdict.grade, other.verdict.grade) == ("good", "poor")


def test_a_long_log_is_fitted_where_something_happens_and_scored_everywhere(monkeypatch):
    monkeypatch.setattr(result_module, "_FINAL_POINTS", 2000)
    fast = PLAIN | {"a": 5 * A, "b": 5 * B}
    drive = np.concatenate([np.full(20000, 0.25), np.tile(STEPS, 4), np.full(9000, 0.25)])
    record = logged(fast | {"level": (B * 0.25 / A) ** 2}, drive)
    assert not record.thinned(2000)[1]
    result = identify(record, "sqrt_tank")
    assert result.parameters == approx({"a": 5 * A, "b": 5 * B}, rel=0.03)
    assert result.fitted.rmse == approx(0.004, rel=0.05)
