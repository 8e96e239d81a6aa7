"""Take out of a log the few samples that would spoil a least-squares fit, and say so."""

import numpy as np

from plcrt.commissioning.identify.record import FEWEST_SAMPLES, Record

_FAR = 200  # sample periods


def tidied(record: Record) -> tuple[Record, list[str]]:
    notes = []
    group = np.append(0, np.cumsum(np.diff(record.time) > _FAR * record.period))
    kept = np.bincount(group)[group] >= FEWEST_SAMPLES
    if 0.9 < kept.mean() < 1:
        notes.append(f"stray samples left out, far in time from all others: {np.count_nonzero(~kept)}")
        record = Record(record.time[kept], record.level[kept], record.input[kept])
    # A spike is far beyond the level's brisk moves, so the sharp peak of a coarse log is not one.
    limit = max(0.1 * record.span, 6 * float(np.quantile(np.abs(np.diff(record.level)), 0.9)))
    spikes = np.abs(record.level - record.calm_level) > limit
    if 0 < spikes.mean() < 0.03:
        notes.append(f"spikes of the level replaced by the median of their neighbours: {np.count_nonzero(spikes)}")
        record = Record(record.time, np.where(spikes, record.calm_level, record.level), record.input)
    return record, notes
