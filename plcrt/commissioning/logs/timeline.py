"""From the times as written to times that only rise."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from plcrt.commissioning.logs.model import Series
from plcrt.commissioning.logs.stamps import DAY, HOUR, Clock
from plcrt.commissioning.logs.table import count
from plcrt.support.failure import BadInput

Rows = NDArray[np.intp]


def usual_step(time: Series) -> float:
    steps = np.diff(time)
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def put_in_order(clock: Clock, values: Series, lines: Sequence[int], notes: list[str]) -> tuple[Series, Series]:
    """Time from 0, never falling, and the rows of `values` to match."""
    rows = np.flatnonzero(np.isfinite(clock.seconds))
    if lost := len(values) - len(rows):
        first = lines[int(np.argmin(np.isfinite(clock.seconds)))]
        notes.append(f"dropped {count(lost, 'row')} with no readable time (the first is line {first})")
    if np.sign(np.diff(clock.seconds[rows])).sum() < 0:
        rows = rows[::-1]
        notes.append("the newest row comes first: order reversed")
    time = clock.seconds[rows]
    if clock.wraps and (turns := _turns(np.diff(time), clock.wraps)).any():
        time[1:] += np.cumsum(turns) * clock.wraps
        notes.append(
            f"the clock passes {'midnight' if clock.wraps == DAY else 'the hour'} {count(int(turns.sum()), 'time')}"
        )
    if clock.local or clock.wraps == DAY:
        _undo_summer_time(time, clock.local, notes)
    time = np.round(time - time.min(), 4 if clock.local or time.max() > 1e10 else 6)  # what float64 resolves
    if np.any(np.diff(time) < 0):
        order = _sorted(time, values[rows], np.asarray(lines)[rows], notes)
        time, rows = time[order], rows[order]
    return time, values[rows]


def _turns(steps: Series, turn: float) -> Rows:
    return (steps < -turn / 2).astype(np.intp) - (steps > turn - min(60, turn / 100))


def _undo_summer_time(time: Series, dated: bool, notes: list[str]) -> None:
    """A step of one hour, on the hour, in the small hours; forward only on a Sunday when clocks do change."""
    written, steps, usual = time.copy(), np.diff(time), usual_step(time)
    slack = max(2.5 * usual, 1.0)
    if slack >= HOUR:
        return
    for index in np.flatnonzero((np.abs(np.abs(steps) - HOUR) <= slack) & (np.abs(steps) > 2 * usual)):
        after = written[index + 1]
        if after % HOUR > slack or HOUR * 4 + slack < after % DAY < HOUR * 23:
            continue
        if -HOUR <= steps[index] < 0 and (dated or after % DAY >= HOUR):
            time[index + 1 :] += HOUR
            notes.append("the clock goes back an hour in the night: taken as the end of summer time")
        elif steps[index] > HOUR and dated:
            day = date.fromordinal(int(after // DAY))
            if day.isoweekday() == 7 and day.month in (3, 4, 9, 10):
                time[index + 1 :] -= HOUR
                notes.append(f"the clock skips an hour on {day}: taken as the start of summer time, not as a gap")


def _sorted(time: Series, values: Series, lines: Rows, notes: list[str]) -> Rows:
    falls = np.flatnonzero(np.diff(time) < 0) + 1
    order = np.argsort(time, kind="stable")
    run = np.searchsorted(falls, order, side="right")
    copy = np.r_[False, (np.diff(time[order]) == 0) & (np.diff(run) != 0) & _same(values[order])]
    order, run = order[~copy], run[~copy]
    # A few long stretches that interleave are separate records; sorting would shuffle them together.
    if len(falls) < len(time) / 8 and np.count_nonzero(np.diff(run)) > 4 * len(falls) + 2:
        raise BadInput(
            f"time goes back at line {lines[falls[0]]} and covers the same stretch with other values; "
            "split the file there, or give --period if the rows are evenly spaced"
        )
    notes.append(f"time goes back in {count(len(falls), 'place')} (the first is line {lines[falls[0]]}): rows sorted")
    if copy.any():
        notes.append(f"dropped {count(copy.sum(), 'duplicate row')}")
    return np.asarray(order)


def _same(values: Series) -> NDArray[np.bool_]:
    """Whether each row repeats the one before."""
    same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    return np.asarray(same.all(axis=1))


def part_repeats(time: Series, values: Series, notes: list[str]) -> tuple[Series, Series]:
    """Gives every row a time of its own. The columns of `values` are the level and the input."""
    repeat = np.diff(time) == 0
    if not repeat.any():
        return time, values
    starts = np.flatnonzero(np.r_[True, ~repeat])
    sizes = np.diff(np.r_[starts, len(time)])
    stamps, tick, same = time[starts], usual_step(time), _same(values)
    if same[repeat].all() and not same[~repeat].all():
        notes.append(f"dropped {count(repeat.sum(), 'duplicate row')}")
        return stamps, values[starts]
    if np.mean(sizes > 1) > 0.1 and (0 < tick <= 1 or tick == 60):  # the clock is coarser than the sampling
        notes.append(f"about {np.median(sizes):.0f} rows share each timestamp: spread evenly over its {tick:g} s")
        room = np.minimum(np.r_[np.diff(stamps), tick], tick)
        step = room / sizes
        step[[0, -1]] = np.minimum(step[[0, -1]], tick / np.median(sizes))  # the log starts and ends within a tick
        stamps[0] += room[0] - step[0] * sizes[0]
        place = np.arange(len(time)) - np.repeat(starts, sizes)
        return np.repeat(stamps, sizes) + place * np.repeat(step, sizes), values
    notes.append(f"merged {count(repeat.sum(), 'row')} into others of the same time: mean level, last input")
    good = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        level = np.add.reduceat(np.nan_to_num(values[:, 0]), starts) / np.add.reduceat(good[:, 0] * 1.0, starts)
    last = np.maximum.reduceat(np.where(good[:, 1], np.arange(len(time)), np.repeat(starts, sizes)), starts)
    return stamps, np.column_stack([level, values[last, 1]])
