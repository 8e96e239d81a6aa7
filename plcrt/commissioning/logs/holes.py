"""Bad cells and gaps."""

import numpy as np

from plcrt.commissioning.logs.model import Series
from plcrt.commissioning.logs.table import count
from plcrt.commissioning.logs.timeline import usual_step
from plcrt.support.failure import BadInput

MOST_CHANGES = 10  # of the input while the level is bad; past that, interpolated levels would sway a fit
GAP_STEPS = 5


def mend(time: Series, level: Series, drive: Series, notes: list[str]) -> tuple[Series, Series, Series]:
    """Leaves only finite values, and keeps what went into the tank while the level was bad."""
    known = np.isfinite(drive)
    usable = np.flatnonzero(np.isfinite(level) & np.logical_or.accumulate(known))
    if len(usable) < 2:
        raise BadInput("has fewer than two usable rows at different times; check --time, --level and --input")
    drive = drive[np.maximum.accumulate(np.where(known, np.arange(len(time)), 0))]
    span = slice(usable[0], usable[-1] + 1)
    if outside := len(time) - len(time[span]):
        notes.append(f"dropped {count(outside, 'row')} with bad or empty cells at the start or the end")
    time, level, drive, known = time[span], level[span], drive[span], known[span]
    if not known.all():
        notes.append(f"the input is bad or empty in {count((~known).sum(), 'row')}: its last good value holds")
    good = np.isfinite(level)
    hole = np.cumsum(good) - 1  # numbered after the good row before it
    changes = ~good & np.r_[False, np.diff(drive) != 0]
    busy = np.bincount(hole, changes) > MOST_CHANGES
    if busy.any():
        steps = np.r_[np.diff(time), 1.0]
        mean = np.bincount(hole, drive * steps) / np.bincount(hole, steps)
        drive = np.where(busy[hole], mean[hole], drive)
        changes &= ~busy[hole]
        notes.append(f"the input is averaged over {count(int(busy.sum()), 'long gap')} in the level")
    if changes.any():
        level = np.where(changes, np.interp(time, time[good], level[good]), level)
        notes.append(
            f"the level is interpolated in {count(changes.sum(), 'row')} where it is bad and the input changes"
        )
    keep = good | changes
    if not keep.all():
        notes.append(f"dropped {count((~keep).sum(), 'row')} with a bad or empty level")
    time = time[keep] - time[0]
    steps, usual = np.diff(time), usual_step(time)
    if gaps := int(np.count_nonzero(steps > GAP_STEPS * usual)):
        longest = f"the longest is {steps.max():g} s, from {time[steps.argmax()]:g} s"
        notes.append(f"{count(gaps, 'gap')} in rows that are mostly {usual:.3g} s apart; {longest}")
    return time, level[keep], drive[keep]
