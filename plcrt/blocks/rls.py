"""Exponentially weighted recursive least squares for a tank that drains by gravity."""

import math
from enum import IntEnum

from plcrt.blocks.block import Block, usable
from plcrt.blocks.declare import output, param, pin, state
from plcrt.blocks.values import SettingError, clamp

Limits = tuple[float, float] | None
Moments = tuple[float, float, float, float, float]  # weighted means of x₁x₁, x₁x₂, x₂x₂, x₁y and x₂y

_NO_MOMENTS: Moments = (0.0, 0.0, 0.0, 0.0, 0.0)
_SPREAD = 4.0  # an estimate without limits of its own stays within this factor of its first value
_JITTER_SAMPLES = 50
_SHORTEST_STEP = 1e-9  # s


class Status(IntEnum):
    WAITING = 0  # the level is at rest, has just turned, or stands at an end of the tank or the transmitter
    LEARNING = 1
    BAD_SAMPLE = 2
    AT_LIMIT = 3  # the last fit lay outside a_limits or b_limits


class RLS(Block):
    """Estimates a and b of dh/dt = b u − a √h by EW-RLS, from a level on the move. The output is a/b.

    The level's travel is cut into strides, each well above the noise. A stride counts only between two
    others in the same direction, so a level at rest, an empty or overflowing tank and a saturated
    transmitter teach nothing. However long such a pause, it ages the data by one forgetting time at most.
    """

    h: float = pin("Level above the drain")
    u: float = pin("The output that acted since the last step", feedback=True)

    a: float = param("Drain coefficient to start from", unit="√pv/s", above=0)
    b: float = param("Pump coefficient to start from", unit="pv/(out·s)", above=0)
    forgetting_time: float = param("Data fade by 1/e in this time", unit="s", above=0)
    filter_time: float = param("Low-pass on both sides of the regression", unit="s", default=10.0, at_least=0)
    a_limits: Limits = param("Bounds on a; a/4 to 4 a if left out", unit="√pv/s", default=None, above=0)
    b_limits: Limits = param("Bounds on b; b/4 to 4 b if left out", unit="pv/(out·s)", default=None, above=0)
    ripple: float = param("Waves of this height, peak to peak, teach nothing", unit="pv", default=0.0, at_least=0)

    a_estimate: float = output("The estimate of a", unit="√pv/s")
    b_estimate: float = output("The estimate of b", unit="pv/(out·s)")
    status: float = output("0 waiting for the level to move, 1 learning, 2 bad sample, 3 an estimate is at its limit")

    last_h: float | None = state(None)
    last_change: float | None = state(None)
    last_dt: float = state(1.0)
    jitter: float = state(0.0)  # mean size of the reading's second difference: 2 σ for white noise
    jitter_samples: int = state(0)
    resolution: float = state(0.0)  # the smallest second difference seen: one count of the transmitter

    mark: float = state(0.0)  # the level at which this stride began
    direction: int = state(0)  # of the stride before; 0 for none
    stride_time: float = state(0.0)
    filtered: tuple[float, float, float, float] = state((0.0, 0.0, 0.0, 0.0))  # fade-in, x₁, x₂, y
    running: Moments = state(_NO_MOMENTS)  # up to now
    pending: Moments | None = state(None)  # up to the mark
    accepted: Moments = state(_NO_MOMENTS)  # up to the mark before
    age: float = state(0.0)  # of the accepted data, in forgetting times; at most 1

    def complete(self) -> None:
        self._a_limits = _limits("a", self.a, self.a_limits)
        self._b_limits = _limits("b", self.b, self.b_limits)
        self.estimate(self.a, self.b)

    def estimate(self, a: float, b: float) -> None:
        """Set the estimates, within their limits."""
        if usable(a) and usable(b):
            self.a_estimate, self.b_estimate = clamp(a, *self._a_limits), clamp(b, *self._b_limits)
            self.out = self.a_estimate / self.b_estimate

    def resume(self) -> None:
        self.note_gap()

    def note_gap(self) -> None:
        """More time has passed than the next `dt` says."""
        self.last_h = self.last_change = None

    def compute(self, dt: float) -> float:
        last, self.last_h = self.last_h, self.h
        if dt < _SHORTEST_STEP and last == self.h:
            return self.out
        if last is None or dt < _SHORTEST_STEP or self._jumped(self.h - last, dt):
            self._start_again(Status.BAD_SAMPLE)
        elif min(last, self.h) <= 0 or self.stride_time > self.forgetting_time:
            self._start_again(Status.WAITING)
        else:
            if self.direction:
                self._regress(dt, (math.sqrt(last) + math.sqrt(self.h)) / 2, (self.h - last) / dt)
            self._count_strides(dt)
        return self.out

    def _regress(self, dt: float, root: float, slope: float) -> None:
        """y = θ·x with θ = (a, b) relative to their first values. In information form: R ← λ R + (1 − λ) x xᵀ."""
        share = -math.expm1(-dt / self.filter_time) if self.filter_time else 1.0
        fade, x1, x2, y = self.filtered
        fade += share * (1 - fade)  # or the first reading's noise would pass the filter whole
        x1 += share * (-fade * self.a * root - x1)
        x2 += share * (fade * self.b * self.u - x2)
        y += share * (fade * slope - y)
        self.filtered = fade, x1, x2, y
        new = -math.expm1(-dt / self.forgetting_time)  # 1 − λ
        r11, r12, r22, r1, r2 = self.running
        self.running = (
            r11 + new * (x1 * x1 - r11),
            r12 + new * (x1 * x2 - r12),
            r22 + new * (x2 * x2 - r22),
            r1 + new * (x1 * y - r1),
            r2 + new * (x2 * y - r2),
        )

    def _solve(self, stride: float) -> None:
        """θ += P (r − R θ). The covariance P = (R + diag(2 ρ, 100 ρ))⁻¹ is below 1/ρ, however poor the data."""
        r11, r12, r22, r1, r2 = self.accepted
        a, b = self.a_estimate / self.a, self.b_estimate / self.b
        e1, e2 = r1 - r11 * a - r12 * b, r2 - r12 * a - r22 * b
        rho = (stride / self.forgetting_time) ** 2 + 1e-5 * (r11 + r22)
        m11, m22 = r11 + 2 * rho, r22 + 100 * rho  # where the data cannot tell, it is a that has changed
        determinant = m11 * m22 - r12 * r12
        if r11 and determinant > 0:
            a = self.a * (a + (m22 * e1 - r12 * e2) / determinant)
            b = self.b * (b + (m11 * e2 - r12 * e1) / determinant)
            self.estimate(a, b)
            self.status = float(Status.LEARNING if (a, b) == (self.a_estimate, self.b_estimate) else Status.AT_LIMIT)

    def _count_strides(self, dt: float) -> None:
        self.stride_time += dt
        self.age = min(self.age + dt / self.forgetting_time, 1.0)
        if self.status == Status.BAD_SAMPLE:
            self.status = float(Status.WAITING)
        stride = max(2.5 * self.jitter, self.ripple / 2, 0.005 * self.h)
        if abs(self.h - self.mark) <= stride:
            return
        direction = 1 if self.h > self.mark else -1
        if direction != self.direction:
            self._start_again(Status.WAITING)
        else:
            if self.pending:
                self.accepted, self.age = self.pending, 0.0
                self._solve(stride)
            self.pending = self.running
        self.direction, self.mark, self.stride_time = direction, self.h, 0.0

    def _start_again(self, why: Status) -> None:
        """Drop all that no later stride has borne out."""
        self.running, self.pending = _aged(self.accepted, self.age), None
        self.filtered = (0.0, 0.0, 0.0, 0.0)
        self.direction, self.mark, self.stride_time, self.status = 0, self.h, 0.0, float(why)

    def _jumped(self, change: float, dt: float) -> bool:
        """A spike, a reading that sticks or comes free, or lost scans: those double or treble the change."""
        before, stretch = self.last_change, dt / self.last_dt
        self.last_change, self.last_dt = change, dt
        if before is None:
            return True
        bend, expected = abs(change - before), before * stretch
        if bend > 1e-6 * abs(self.h) and not 0 < self.resolution <= bend:
            self.resolution = bend
        surprise = abs(change - expected)
        limit = 5 * self.jitter + max(0.4 * abs(expected), 1.5 * self.resolution)
        self.jitter_samples = min(self.jitter_samples + 1, _JITTER_SAMPLES)
        typical = min(surprise, 2.5 * self.jitter + 2 * self.resolution)  # jumps must not pass for noise
        self.jitter += (typical - self.jitter) / self.jitter_samples
        return surprise > limit


def _aged(moments: Moments, age: float) -> Moments:
    """After a pause, far less is known of a than of b. Else a turned drain valve would be blamed on the pump."""
    r11, r12, r22, r1, r2 = (math.exp(-age / 2) * moment for moment in moments)
    kept = math.exp(-6 * age)
    coupling = (1 - kept) * r12 / r11 if r11 else 0.0
    return kept * r11, kept * r12, r22 - coupling * r12, kept * r1, r2 - coupling * r1


def _limits(name: str, first: float, limits: Limits) -> tuple[float, float]:
    low, high = limits or (first / _SPREAD, first * _SPREAD)
    if not low <= first <= high:
        raise SettingError(f"must be [low, high] around {name}, {first:g}", f"{name}_limits")
    return low, high
