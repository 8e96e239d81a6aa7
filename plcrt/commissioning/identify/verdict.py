"""Whether a fit can be trusted, and why not."""

import math
from typing import Literal, NamedTuple

import numpy as np

from plcrt.commissioning.identify.candidate import Candidate, Values
from plcrt.commissioning.identify.fit import rms
from plcrt.commissioning.identify.record import Record

GOOD_MISFIT, _FAIR_MISFIT = 0.15, 0.45  # of the level's standard deviation, noise aside
_GOOD_ERROR, _FAIR_ERROR = 0.1, 0.5  # the relative standard error of an essential parameter
_FEW_SAMPLES = 30


class Verdict(NamedTuple):
    grade: Literal["good", "fair", "poor"]
    reason: str


def lack_of_excitation(record: Record) -> str:
    """Why there is nothing to fit, if there is not."""
    if record.span <= 1e-9 * abs(record.high):
        return "the level never moves; step the input far enough to move it"
    if np.std(record.level) < 1.3 * record.noise:
        return "the level moves no more than its noise; step the input further, or for longer"
    if record.input_span and not np.ptp(record.input[:-3]):
        return "the input moves only at the very end; go on logging after the step"
    third = len(record.level) // 3
    if not record.input_span and record.input[0]:
        return "the input never moves; step it, or leave the input out if this is a drain test"
    if not record.input_span and record.level[:third].mean() <= record.level[-third:].mean():
        return "there is no input that moves, and the level does not fall as in a drain test"
    return ""


def misfit(record: Record, rmse: float) -> float:
    """The error that noise does not account for, as a share of the level's own movement."""
    noise = record.noise**2
    return math.sqrt(max(rmse**2 - noise, 0.0) / max(float(np.var(record.level)) - noise, noise, 1e-300))


def judge(candidate: Candidate, values: Values, errors: Values, rmse: float, unseen_misfit: float) -> Verdict:
    """`unseen_misfit` is that of the validation record, or 0."""
    record = candidate.record
    share = misfit(record, rmse)
    left = f"beyond noise, the error is {f'{share:.0%}' if share >= 0.01 else 'under 1%'} of the level's movement"
    doubt, name = max((errors[name] / max(abs(values[name]), 1e-300), name) for name in candidate.essential)
    unsure = f"the log leaves {name} " + (f"uncertain by {doubt:.0%}" if doubt < 1 else "undetermined")
    unseen = f"on the validation record the error is {unseen_misfit:.0%} of the level's movement"
    findings = (
        (share > _FAIR_MISFIT, "poor", f"the model does not explain the data: {left}"),
        (
            _static_rmse(record) < 1.1 * rmse,
            "poor",
            "the level follows the input with no lag, which a tank does not: it may be a flow, the log may be too slow,"
            " or a controller may be moving the input in answer to the level",
        ),
        (doubt > _FAIR_ERROR, "poor", f"{unsure}; use larger or longer steps"),
        (unseen_misfit > _FAIR_MISFIT, "poor", unseen),
        (share > GOOD_MISFIT, "fair", f"the model follows the data only roughly: {left}"),
        (doubt > _GOOD_ERROR, "fair", f"{unsure}; use larger or longer steps"),
        (unseen_misfit > 1.5 * GOOD_MISFIT, "fair", unseen),
        (rmse > 0.5 * np.std(record.level), "fair", "noise is large beside the level's movement; use larger steps"),
        (len(record.time) < _FEW_SAMPLES, "fair", f"there are only {len(record.time)} samples"),
    )
    for found, grade, reason in findings:
        if found:
            return Verdict("poor" if grade == "poor" else "fair", reason)
    return Verdict("good", left)


def _static_rmse(record: Record) -> float:
    """Of a straight line from the input to the level, at the same sample or the next."""
    if not record.input_span:
        return math.inf
    errors = []
    for drive, level in ((record.input, record.level), (record.input[:-1], record.level[1:])):
        x, y = drive - drive.mean(), level - level.mean()
        errors.append(rms(y - x * np.mean(x * y) / max(float(np.mean(x * x)), 1e-300)))
    return min(errors)
