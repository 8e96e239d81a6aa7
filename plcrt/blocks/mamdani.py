"""Mamdani inference on triangular sets: min for AND, max to combine, and the exact centroid."""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from plcrt.blocks.values import clamp


class Triangle(NamedTuple):
    left: float
    peak: float
    right: float

    def grade(self, x: float) -> float:
        if x == self.peak:
            return 1.0
        return self.flank(x, rising=x < self.peak) if self.left < x < self.right else 0.0

    def flank(self, x: float, rising: bool) -> float:
        foot = self.left if rising else self.right
        return (x - foot) / (self.peak - foot)

    def corners(self, height: float) -> tuple[float, ...]:
        """Where the triangle bends once it is cut off at `height`."""
        left, peak, right = self
        return left, left + height * (peak - left), peak, right - height * (right - peak), right


class Rule(NamedTuple):
    first: Triangle
    second: Triangle
    then: Triangle


def infer(rules: Iterable[Rule], first: float, second: float) -> float | None:
    """The conclusion, or None if no rule fires. Every variable spans −1..1; an input beyond counts as the end."""
    first, second = clamp(first, -1.0, 1.0), clamp(second, -1.0, 1.0)
    heights: dict[Triangle, float] = {}
    for rule in rules:
        strength = min(rule.first.grade(first), rule.second.grade(second))
        if strength > heights.get(rule.then, 0.0):
            heights[rule.then] = strength
    return centroid(heights)


def centroid(heights: dict[Triangle, float]) -> float | None:
    """∫x μ dx / ∫μ dx over −1..1, where μ is the highest of the triangles, each cut off at its height."""
    corners = {clamp(x, -1.0, 1.0) for shape, height in heights.items() for x in shape.corners(height)}
    area = moment = 0.0
    for start, end in pairwise(sorted(corners)):
        lines = [
            (min(height, shape.flank(start, end <= shape.peak)), min(height, shape.flank(end, end <= shape.peak)))
            for shape, height in heights.items()
            if shape.left <= start and end <= shape.right
        ]
        for (x0, y0), (x1, y1) in pairwise(_upper_edge(start, end, lines)):
            area += (x1 - x0) * (y0 + y1) / 2
            moment += (x1 - x0) * (y0 * (2 * x0 + x1) + y1 * (x0 + 2 * x1)) / 6
    return clamp(moment / area, -1.0, 1.0) if area > 0 else None


def _upper_edge(start: float, end: float, lines: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The vertices of the highest of some straight lines, each given by its values at `start` and `end`."""
    shares = [0.0, 1.0]
    for (a0, a1), (b0, b1) in combinations(lines, 2):
        before, after = a0 - b0, a1 - b1
        if before < 0 < after or after < 0 < before:
            shares.append(before / (before - after))
    return [
        (start + share * (end - start), max((y0 + share * (y1 - y0) for y0, y1 in lines), default=0.0))
        for share in sorted(shares)
    ]
