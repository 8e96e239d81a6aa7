"""The recurrences behind the candidates. A fit runs them thousands of times, so they are bare loops on an even grid."""

import itertools
import math

import numpy as np

from plcrt.commissioning.identify.record import Array


def lagged(drive: Array, step: float, lag: float, start: float) -> Array:
    """lag · dx/dt = drive − x, exactly, for a drive that is constant in each step."""
    keep = math.exp(-step / lag)
    states = itertools.accumulate((drive * -math.expm1(-step / lag)).tolist(), lambda x, u: keep * x + u, initial=start)
    return np.fromiter(states, float, len(drive) + 1)


def through_valve(drive: Array, step: float, lag: float, start: float) -> Array:
    """The mean of a lag's output in each step."""
    return drive - lag / step * np.diff(lagged(drive, step, lag, start)) if lag > 1e-9 * step else drive


def gravity_tank(inflow: Array, step: float, a: float, head: float, empty: float, full: float) -> tuple[Array, Array]:
    """dh/dt = inflow − a √h between `empty` and `full`: the head at each point, and the spill in each step.

    The trapezoidal rule is a quadratic in the new √h. It is stable at any step, and exact for a free drain.
    """
    quarter, sqrt = a * step / 4, math.sqrt
    half, square, lowest, highest = 2 * quarter, quarter * quarter, sqrt(empty), sqrt(max(full, empty))
    least = lowest * (lowest + half)
    root = min(sqrt(max(head, empty)), highest)
    roots = [root]
    for added in (inflow * step).tolist():
        rest = root * (root - half) + added
        root = sqrt(square + rest) - quarter if rest > least else lowest
        if root > highest:
            root = highest
        roots.append(root)
    path = np.array(roots)
    heads = path * path
    surplus = inflow - np.diff(heads) / step - a * (path[1:] + path[:-1]) / 2
    return heads, np.where(path[1:] >= highest, surplus, 0.0)
