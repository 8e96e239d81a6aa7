"""Output-error least squares for one candidate, with an initial state for each stretch."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from plcrt.commissioning.identify.candidate import POSITIVE, Candidate, Start, Values
from plcrt.commissioning.identify.record import Array, Stretch

_NUDGE = 1e-6  # of a parameter's size, for slopes
_LOG_LIMIT = 60.0


@dataclass(frozen=True)
class Fit:
    values: Values
    starts: list[Start]
    residuals: Array  # measured − simulated, of every sample, fitted or not


class Problem:
    """The search runs on a vector of numbers near 1: the parameters, then each stretch's initial state."""

    def __init__(self, candidate: Candidate, stretches: list[Stretch], use: NDArray[np.bool_] | None = None) -> None:
        self.candidate, self.stretches, self.free = candidate, stretches, candidate.unknowns()
        self.span = candidate.record.span
        self.measured = np.concatenate([each.level for each in stretches])
        self.owner = np.repeat(np.arange(len(stretches)), [len(each.level) for each in stretches])
        self.use = np.ones(len(self.measured), bool) if use is None else use
        self.state_sizes = np.array([self.span, self.span / stretches[0].step / 100][: 1 + candidate.has_hidden_tank])
        limits = [
            (-_LOG_LIMIT, _LOG_LIMIT) if each is POSITIVE else (each.low / each.size, each.high / each.size)
            for each in self.free.values()
        ]
        # A model that may start anywhere can explain a rise by a level that never was, even with the wrong sign.
        slack = 0.05 + 4 * candidate.record.noise / self.span
        for stretch in stretches:
            opening = np.append(stretch.level[:2], first_guess(stretch).level) / self.span
            limits += [(opening.min() - slack, opening.max() + slack), (-math.inf, math.inf)][: len(self.state_sizes)]
        self.low, self.high = np.array(limits).T

    def search(self) -> Fit:
        """From the best of the candidate's own guesses."""
        most_active = max(self.stretches, key=lambda each: float(np.std(each.input)) * len(each.input))
        points = sorted(map(self._pack, self.candidate.guesses(most_active)), key=self._cost)
        return self._fit(min(map(self._descend, points[: self.candidate.attempts]), key=self._cost))

    def refine(self, values: Values) -> Fit:
        return self._fit(self._descend(self._pack(values)))

    def uncertainty(self, fit: Fit) -> Values:
        """Standard errors, as if there were only as many samples as the residuals have independent ones."""
        point = self._pack(fit.values, fit.starts)
        slopes = self._slopes(point)
        independent = len(fit.residuals) / correlation_length(fit.residuals)
        # Without a floor, a log free of noise would seem to pin down even what it never touches.
        variance = float(np.sum((fit.residuals / self.span) ** 2 + 1e-10)) / max(independent - len(point), 1.0)
        lengths = np.maximum(np.linalg.norm(slopes, axis=0), 1e-12)
        _, strengths, directions = np.linalg.svd(slopes / lengths, full_matrices=False)
        errors = math.sqrt(variance) * np.linalg.norm(directions.T / np.maximum(strengths, 1e-9), axis=1) / lengths
        return {
            name: float(error) * (fit.values[name] if each is POSITIVE else each.size) if length > 1e-9 else math.inf
            for (name, each), error, length in zip(self.free.items(), errors, lengths, strict=False)
        }

    def _pack(self, values: Values, starts: list[Start] | None = None) -> Array:
        starts = starts or [first_guess(each) for each in self.stretches]
        head = [
            math.log(values[key]) if each is POSITIVE else values[key] / each.size for key, each in self.free.items()
        ]
        states = np.array(starts)[:, : len(self.state_sizes)] / self.state_sizes
        return np.asarray(np.clip(np.append(head, states), self.low, self.high))

    def _unpack(self, point: Array) -> tuple[Values, list[Start]]:
        pairs = zip(self.free.items(), point.tolist(), strict=False)
        values = {name: math.exp(x) if each is POSITIVE else x * each.size for (name, each), x in pairs}
        states = point[len(self.free) :].reshape(len(self.stretches), -1) * self.state_sizes
        return values, [Start(*state) for state in states.tolist()]

    def _fit(self, point: Array) -> Fit:
        values, starts = self._unpack(point)
        return Fit(values, starts, self.measured - predict(self.candidate, values, starts, self.stretches))

    def _errors(self, point: Array) -> Array:
        return np.clip(np.nan_to_num(self._fit(point).residuals[self.use] / self.span, nan=1e9), -1e9, 1e9)

    def _cost(self, point: Array) -> float:
        return float(np.sum(self._errors(point) ** 2))

    def _slopes(self, point: Array) -> Array:
        """Stretches do not affect each other, so one run nudges the same state of them all."""
        base, count, states = self._errors(point), len(self.free), len(self.state_sizes)
        slopes, rows = np.zeros((len(base), len(point))), np.arange(len(base))
        for index in range(count + states):
            nudged = point.copy()
            nudged[index if index < count else slice(index, None, states)] += _NUDGE
            columns = index if index < count else index + states * self.owner[self.use]
            slopes[rows, columns] = (self._errors(nudged) - base) / _NUDGE
        return slopes

    def _descend(self, point: Array) -> Array:
        # The solver's first step is as long as its starting vector, so it starts from ones.
        shift = point - 1
        found = least_squares(
            lambda x: self._errors(x + shift),
            np.clip(np.ones_like(point), self.low - shift, self.high - shift),
            lambda x: self._slopes(x + shift),
            bounds=(self.low - shift, self.high - shift),
            ftol=1e-5,
            max_nfev=40,
        )
        return np.asarray(np.clip(found.x + shift, self.low, self.high))


def first_guess(stretch: Stretch) -> Start:
    return Start(float(np.median(stretch.level[:3])))


def predict(candidate: Candidate, values: Values, starts: list[Start], stretches: list[Stretch]) -> Array:
    pairs = zip(starts, stretches, strict=True)
    return np.concatenate([each.sampled(candidate.simulate(values, start, each)) for start, each in pairs])


def start_from(candidate: Candidate, values: Values, opening: Stretch) -> Start:
    """The initial state that best explains a few samples, with the parameters left alone."""
    span = candidate.record.span
    sizes = np.array([span, span / opening.grid[-1]][: 1 + candidate.has_hidden_tank])
    guess = np.array(first_guess(opening)[: len(sizes)])

    def state(x: Array) -> Start:
        return Start(*(guess + x * sizes).tolist())

    def errors(x: Array) -> Array:
        return (predict(candidate, values, [state(x)], [opening]) - opening.level) / span

    return state(least_squares(errors, np.zeros(len(sizes))).x)


def rms(values: Array) -> float:
    return math.sqrt(float(np.mean(values**2)))


def correlation_length(residuals: Array) -> float:
    """Samples for each independent one: 1 + 2 Σ ρ, summed until the autocorrelation ρ first turns negative."""
    covariance = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * len(residuals))) ** 2)[: len(residuals)]
    if covariance[0] <= 0:
        return 1.0
    end = int(np.argmax(np.append(covariance, -1.0) < 0))
    return 1 + 2 * float(covariance[1:end].sum() / covariance[0])
