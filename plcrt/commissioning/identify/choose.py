"""Try the candidates on two thirds of a log, and keep the simplest that the other third does not speak against."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plcrt.commissioning.identify.candidate import Candidate, Values
from plcrt.commissioning.identify.fit import Problem, rms
from plcrt.commissioning.identify.gravity import Cascade, Drain, PumpedTank
from plcrt.commissioning.identify.linear import FirstOrder, Integrator, Interacting
from plcrt.commissioning.identify.record import Array, Record
from plcrt.commissioning.identify.verdict import GOOD_MISFIT, misfit

# From simple to rich: the kind, and what it fits beyond its plain form.
CANDIDATES: dict[str, tuple[type[Candidate], tuple[str, ...]]] = {
    "drain": (Drain, ()),
    "drain_offset": (Drain, ("offset",)),
    "sqrt_tank": (PumpedTank, ()),
    "integrating_tank": (Integrator, ()),
    "sqrt_tank_overflow": (PumpedTank, ("height",)),
    "sqrt_tank_delay": (PumpedTank, ("dead_time", "valve_lag")),
    "sqrt_tank_offset": (PumpedTank, ("offset", "pump_bias")),
    "first_order": (FirstOrder, ()),
    "two_tanks": (Interacting, ()),
    "sqrt_tank_curve": (PumpedTank, ("offset", "pump_bias", "pump_exponent", "dead_time")),
    "cascaded_tanks": (Cascade, ("offset", "pump_bias")),
    "cascaded_tanks_overflow": (Cascade, ("offset", "pump_bias", "height", "spill_share", "dead_time")),
}
_POINTS = 1500
_BLOCKS = 30  # every third is held out


@dataclass(frozen=True)
class CandidateFit:
    candidate: Candidate
    values: Values
    fitted_rmse: float
    held_out_rmse: float
    block_errors: Array  # the mean square of each held-out block


def candidate_for(name: str, record: Record) -> Candidate:
    kind, extras = CANDIDATES[name]
    return kind(name, record, *extras)


def try_all(candidates: list[Candidate], record: Record, progress: Callable[[str], None]) -> list[CandidateFit]:
    stretches, _ = record.thinned(_POINTS)
    blocks = _blocks([len(each.level) for each in stretches])
    held = blocks % 3 == 1
    fits = []
    for number, candidate in enumerate(candidates, 1):
        progress(f"fitting {candidate.name} ({number} of {len(candidates)})")
        fit = Problem(candidate, stretches, ~held).search()
        errors = np.array([np.mean(fit.residuals[blocks == block] ** 2) for block in np.unique(blocks[held])])
        fits.append(CandidateFit(candidate, fit.values, rms(fit.residuals[~held]), rms(fit.residuals[held]), errors))
    return fits


def _blocks(lengths: list[int]) -> NDArray[np.int64]:
    """Each sample's block. Every stretch opens with one that is fitted, or its initial state would be a guess."""
    numbers, first = [], 0
    for length in lengths:
        count = 3 * max(min(round(_BLOCKS / 3 * length / sum(lengths)), length // 3), 1)
        numbers.append(first + np.arange(length) * count // length)
        first += count
    return np.concatenate(numbers)


def choose(fits: list[CandidateFit], record: Record) -> CandidateFit:
    return next(each for each in fits if not any(_clearly_better(other, each, record) for other in fits))


def _clearly_better(one: CandidateFit, other: CandidateFit, record: Record) -> bool:
    """By far, or by 5 % and consistently from block to block. Errors within 0.2 % of the span all count alike."""
    floor = 0.002 * record.span
    ratio = math.hypot(other.held_out_rmse, floor) / math.hypot(one.held_out_rmse, floor)
    gains = other.block_errors - one.block_errors
    consistent = gains.mean() > 2.5 * gains.std(ddof=1) / math.sqrt(len(gains))
    far = 1.25 if misfit(record, one.held_out_rmse) <= GOOD_MISFIT else 2.0  # between two wrong models, luck decides
    return bool(one.fitted_rmse < other.fitted_rmse and (ratio > far or (ratio > 1.05 and consistent)))
