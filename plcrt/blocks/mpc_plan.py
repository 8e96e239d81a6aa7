"""The MPC's quadratic program. Only a configuration that has an MPC loads this, and with it numpy and daqp."""

import math

import daqp
import numpy as np

_SOFT = 8  # daqp's mark of a constraint that may give way
_UNBOUNDED = 1e30  # daqp's infinity
_LARGEST_DATUM = 1e12  # past this the solver's tolerances mean nothing
_ITERATIONS_PER_STEP = 20

Range = tuple[float, float]


class Planner:
    """Chooses net flows x(1..N) into a tank with h(k) = h(k−1) + x(k), to minimize Σ h² + weight Σ Δx².

    Levels count from the setpoint. All arithmetic here is element by element, so no BLAS thread is ever woken.
    """

    def __init__(self, horizon: int, weight: float, largest_move: float) -> None:
        self.steps, self.weight, self.largest_move = horizon, weight, largest_move
        index = np.arange(horizon)
        level_share, self.move_share = 1 / (horizon + weight), weight / (horizon + weight)  # keeps H near 1
        self.level_gradient = (horizon - index) * level_share

        move_cost = 2 * np.eye(horizon) - np.eye(horizon, k=1) - np.eye(horizon, k=-1)
        move_cost[-1, -1] = 1
        hessian = np.minimum.outer(self.level_gradient, self.level_gradient) + self.move_share * move_cost

        # Bounds, in this order: N flows, N levels and, with a rate limit, the N − 1 moves after the first.
        rows = np.tri(horizon)
        if largest_move < math.inf:
            rows = np.vstack([rows, (np.eye(horizon) - np.eye(horizon, k=-1))[1:]])
        self.upper = np.full(horizon + len(rows), min(largest_move, _UNBOUNDED))
        self.lower = -self.upper
        self.sense = np.zeros(len(self.upper), dtype=np.intc)
        self.sense[horizon : 2 * horizon] = _SOFT

        self.model = daqp.Model()
        status, _ = self.model.setup(hessian, np.zeros(horizon), rows, self.upper, self.lower, self.sense.copy())
        self.ready = status >= 0
        if self.ready:
            self.model.settings = {"iter_limit": _ITERATIONS_PER_STEP * horizon}

    def __reduce__(self) -> tuple[type["Planner"], tuple[int, float, float]]:
        """daqp's model cannot be copied, and holds nothing worth copying."""
        return Planner, (self.steps, self.weight, self.largest_move)

    def first_flow(self, level: float, flow: float, rise: Range, flows: Range) -> float | None:
        """x(1), or None if the solver fails. `rise` bounds h(k) − h(0), softly; `flow`, x(0), lies within `flows`."""
        # daqp reports success on NaN, so it is not asked.
        if not (self.ready and all(abs(datum) < _LARGEST_DATUM for datum in (level, flow, *rise))):
            return None
        steps, lower, upper = self.steps, self.lower, self.upper
        gradient = self.level_gradient * level
        gradient[0] -= self.move_share * flow
        lower[:steps], upper[:steps] = max(flows[0], -_UNBOUNDED), min(flows[1], _UNBOUNDED)
        lower[0], upper[0] = max(lower[0], flow - self.largest_move), min(upper[0], flow + self.largest_move)
        lower[steps : 2 * steps], upper[steps : 2 * steps] = rise
        # Passing `sense` drops the warm start: the answer depends on these arguments alone, so a replay is exact.
        if self.model.update(f=gradient, bupper=upper, blower=lower, sense=self.sense.copy()) < 0:
            return None
        plan, _, status, _ = self.model.solve()
        return float(plan[0]) if status > 0 and np.isfinite(plan).all() else None
