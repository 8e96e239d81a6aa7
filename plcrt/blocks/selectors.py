from plcrt.blocks.block import Block
from plcrt.blocks.declare import pin


def middle(*values: float) -> float:
    """The median; of an even number, the mean of the middle two."""
    ranked, half = sorted(values), len(values) // 2
    return ranked[half] if len(values) % 2 else (ranked[half - 1] + ranked[half]) / 2


class Selector(Block):
    inputs: tuple[float, ...] = pin("A list of signals")


class Mid(Selector):
    """The middle one of its inputs; of an even number, the mean of the middle two."""

    def compute(self, dt: float) -> float:
        return middle(*self.inputs)


class Min(Selector):
    """The lowest of its inputs."""

    def compute(self, dt: float) -> float:
        return min(self.inputs)


class Max(Selector):
    """The highest of its inputs."""

    def compute(self, dt: float) -> float:
        return max(self.inputs)


class Switch(Block):
    """One of two signals, chosen by a third."""

    when: float = pin("The condition")
    then: float = pin("The result while the condition is nonzero")
    otherwise: float = pin("The result while it is zero")

    def compute(self, dt: float) -> float:
        return self.then if self.when else self.otherwise
