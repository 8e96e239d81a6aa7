"""From a log to a judged model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from plcrt.commissioning.identify.candidate import Candidate, Start, Table, Values
from plcrt.commissioning.identify.choose import CANDIDATES, CandidateFit, candidate_for, choose, try_all
from plcrt.commissioning.identify.fit import Problem, predict, rms, start_from
from plcrt.commissioning.identify.record import FEWEST_SAMPLES, Array, Record
from plcrt.commissioning.identify.tidy import tidied
from plcrt.commissioning.identify.verdict import Verdict, judge, lack_of_excitation, misfit
from plcrt.support.failure import BadInput

FORMAT = 1
_FINAL_POINTS = 24000
_OPENING = 20  # samples from which the initial state of a record is taken, where it is not fitted


class Replay(NamedTuple):
    """A record beside the model's free-running simulation of it."""

    record: Record
    simulated: Array

    @property
    def rmse(self) -> float:
        return rms(self.record.level - self.simulated)


@dataclass(frozen=True)
class Identified:
    verdict: Verdict
    fitted: Replay
    model: str | None = None  # None where there was nothing to fit
    parameters: Values = field(default_factory=dict)
    uncertainty: Values = field(default_factory=dict)  # standard errors
    plant: Table | None = None
    start: Values = field(default_factory=dict)  # further keys of `plant`, with which it starts as the log does
    fits: list[CandidateFit] = field(default_factory=list)
    validation: Replay | None = None
    notes: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        record = self.fitted.record
        return {
            "format": FORMAT,
            "model": self.model,
            "parameters": self.parameters,
            "uncertainty": {name: error if math.isfinite(error) else None for name, error in self.uncertainty.items()},
            "rmse": self.fitted.rmse,
            "validation_rmse": self.validation.rmse if self.validation else None,
            "verdict": self.verdict.grade,
            "reason": self.verdict.reason,
            "plant": self.plant,
            "start": self.start,
            "noise": record.noise,
            "samples": len(record.time),
            "period_s": record.period,
            "level_range": [record.low, record.high],
            "input_range": [float(record.input.min()), float(record.input.max())],
            "candidates": [
                {"model": each.candidate.name, "rmse": each.fitted_rmse, "held_out_rmse": each.held_out_rmse}
                for each in self.fits
            ],
        }


def identify(
    record: Record,
    model: str | None = None,
    validation: Record | None = None,
    progress: Callable[[str], None] = lambda message: None,
) -> Identified:
    """The validation record is only scored: it has no say in the model or its parameters."""
    for each in filter(None, (record, validation)):
        _check(each)
    record, notes = tidied(record)
    candidates = [candidate_for(name, record) for name in ([model] if model else CANDIDATES)]
    usable = [each for each in candidates if not each.why_unusable()]
    if reason := lack_of_excitation(record) or (
        "" if usable else f"{model} does not apply: {candidates[0].why_unusable()}"
    ):
        return Identified(
            Verdict("poor", reason), Replay(record, np.full_like(record.level, record.level.mean())), notes=notes
        )
    fits = try_all(usable, record, progress)
    chosen = choose(fits, record)
    candidate = chosen.candidate
    progress(f"refitting {candidate.name} on the whole log")
    stretches, whole = record.thinned(_FINAL_POINTS)
    problem = Problem(candidate, stretches)
    fit = problem.refine(chosen.values)
    errors = problem.uncertainty(fit)
    if whole and len(record.time) > _FINAL_POINTS:
        # Block means bias the fit, which so many samples would not show: blocks twice as long tell by how much.
        coarser = Problem(candidate, record.thinned(_FINAL_POINTS // 2)[0]).refine(fit.values).values
        errors = {name: math.hypot(error, (coarser[name] - fit.values[name]) / 2) for name, error in errors.items()}
    # A brim that the log never reaches is not known, and must not go into the plant.
    idle = {name for name in ("height", "upper_height", "spill_share") if errors.get(name) == math.inf}
    values = {name: value for name, value in fit.values.items() if name not in idle}
    starts = fit.starts if whole else _starts(candidate, values, record)
    fitted = _replay(candidate, values, starts, record)
    unseen = _replay(candidate, values, _starts(candidate, values, validation), validation) if validation else None
    return Identified(
        judge(candidate, values, errors, fitted.rmse, misfit(unseen.record, unseen.rmse) if unseen else 0.0),
        fitted,
        candidate.name,
        values,
        {name: errors[name] for name in values},
        _rounded(candidate.plant(values, starts[0]), record),
        {"output": float(record.input[0])} | candidate.hidden_start(values, starts[0]),
        fits,
        unseen,
        notes,
    )


def _check(record: Record) -> None:
    if len(record.time) < FEWEST_SAMPLES:
        raise BadInput(f"the log has {len(record.time)} usable samples; a fit needs at least {FEWEST_SAMPLES}")
    for name, column in (("level", record.level), ("input", record.input), ("time", record.time)):
        if (largest := float(np.abs(column).max())) > 1e15:
            raise BadInput(f"the {name} reaches {largest:g}, which is not a measurement; remove those rows")


def _starts(candidate: Candidate, values: Values, record: Record) -> list[Start]:
    openings = (record.stretch(start, min(start + _OPENING, end)) for start, end in record.pieces)
    return [start_from(candidate, values, each) for each in openings]


def _replay(candidate: Candidate, values: Values, starts: list[Start], record: Record) -> Replay:
    return Replay(record, predict(candidate, values, starts, [record.stretch(*piece) for piece in record.pieces]))


def _rounded(table: Table, record: Record) -> Table:
    """To seven figures; what has only crept towards a bound of 0 is 0."""
    sizes = dict.fromkeys(("level", "offset", "bottom"), record.span)
    sizes |= dict.fromkeys(("dead_time", "valve_lag"), 1000 * record.period)
    return table | {
        key: float(f"{value:.7g}") if abs(value) > 1e-6 * sizes.get(key, 0.0) else 0.0
        for key, value in table.items()
        if isinstance(value, float)
    }
