from plcrt.blocks.block import Block
from plcrt.blocks.declare import param, pin
from plcrt.blocks.quality import BAD, UNCERTAIN, Samples


def middle(*values: float) -> float:
    """The median; of an even number, the mean of the middle two."""
    ranked, half = sorted(values), len(values) // 2
    return ranked[half] if len(values) % 2 else (ranked[half - 1] + ranked[half]) / 2


class Selector(Block):
    inputs: tuple[float, ...] = pin("A list of signals")


class Voter(Selector):
    min_good: int | None = param(
        "With at least this many inputs that are not bad, it chooses among those, and its result is uncertain."
        " If left out, one bad input makes the result bad",
        default=None,
        at_least=1,
    )

    def depends_on(self, pins: Samples) -> Samples:
        usable = [sample._replace(quality=UNCERTAIN) for sample in pins["inputs"] if sample.quality != BAD]
        enough = self.min_good is not None and self.min_good <= len(usable) < len(pins["inputs"])
        return pins | {"inputs": usable} if enough else pins

    def compute(self, dt: float) -> float:
        return self.choose()

    def choose(self) -> float:
        raise NotImplementedError


class Mid(Voter):
    """The middle one of its inputs; of an even number, the mean of the middle two."""

    def choose(self) -> float:
        return middle(*self.inputs)


class Min(Voter):
    """The lowest of its inputs."""

    def choose(self) -> float:
        return min(self.inputs)


class Max(Voter):
    """The highest of its inputs."""

    def choose(self) -> float:
        return max(self.inputs)


class Switch(Block):
    """One of two signals, chosen by a third. The quality of the other one does not count."""

    when: float = pin("The condition")
    then: float = pin("The result while the condition is nonzero")
    otherwise: float = pin("The result while it is zero")

    def depends_on(self, pins: Samples) -> Samples:
        [when] = pins["when"]
        unused = ("then", "otherwise") if when.quality == BAD else ("otherwise",) if when.value else ("then",)
        return {name: samples for name, samples in pins.items() if name not in unused}

    def compute(self, dt: float) -> float:
        return self.then if self.when else self.otherwise
