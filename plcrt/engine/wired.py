"""A block connected to signals."""

from plcrt.blocks import Block
from plcrt.blocks.block import LARGEST_SIGNAL
from plcrt.blocks.sampled import Sampled
from plcrt.engine.lookback import Lookback
from plcrt.engine.signals import BAD, BRIDGED_SCANS, GOOD, Signals
from plcrt.engine.spec import BlockSpec, Source
from plcrt.settings.values import SettingError

_NUMBERS = (float, int)


class Wires:
    """Carries signals to a block's pins, and its further outputs to signals named `PREFIX.NAME`."""

    def __init__(self, prefix: str, spec: BlockSpec, block: Block, signals: Signals) -> None:
        self.spec, self.signals = spec, signals
        self.outputs = [(name, signals.add(f"{prefix}.{name}")) for name in block.results()]
        self.single: list[tuple[str, int]] = []
        self.lists: list[tuple[str, tuple[int, ...]]] = []
        self.feedback: list[tuple[str, int]] = []
        self.lookbacks: list[Lookback] = []
        self.needs: list[int] = []

    def connect(self, **own: str) -> None:
        pins = self.spec.pins | own
        for name, declaration in self.spec.cls.declared("pin").items():
            source = pins.get(name)
            if source is None:
                if declaration.required:
                    raise SettingError(f"is missing; name a signal or give a number ({declaration.help})", name)
            elif isinstance(source, tuple):
                self.lists.append((name, tuple(self._slot(name, item) for item in source)))
                self.needs += self.lists[-1][1]
            elif declaration.feedback and not declaration.required:
                self.feedback.append((name, self._slot(name, source)))
            else:
                slot = self._slot(name, source)
                if declaration.feedback:
                    self.lookbacks.append(Lookback(slot, self.signals))
                    slot = self.lookbacks[-1].slot
                self.single.append((name, slot))
                self.needs.append(slot)

    def _slot(self, pin: str, source: Source) -> int:
        return self.signals.find(source, pin) if isinstance(source, str) else self.signals.constant(source)

    def latch_feedback(self, block: Block) -> None:
        """Before a scan. A bad optional feedback counts as unwired, or a loop could never start."""
        for name, slot in self.feedback:
            good = self.signals.quality[slot] != BAD
            setattr(block, name, self.signals.values[slot] if good else block.declared("pin")[name].default)

    def load(self, block: Block) -> int:
        """Set the pins and return their worst quality. With a bad one the block is not touched."""
        values, quality = self.signals.values, self.signals.quality
        worst = GOOD
        for slot in self.needs:
            if quality[slot] > worst:
                worst = quality[slot]
        if worst != BAD:
            for name, slot in self.single:
                setattr(block, name, values[slot])
            for name, slots in self.lists:
                setattr(block, name, tuple(values[slot] for slot in slots))
        return worst

    def publish(self, block: Block, quality: int) -> None:
        values, qualities = self.signals.values, self.signals.quality
        for name, slot in self.outputs:
            value = getattr(block, name)
            if quality != BAD and isinstance(value, _NUMBERS) and -LARGEST_SIGNAL < value < LARGEST_SIGNAL:
                values[slot], qualities[slot] = float(value), quality
            else:
                qualities[slot] = BAD


def check_pace(block: Block, period: float) -> None:
    if isinstance(block, Sampled) and block.sample_time < period * (1 - 1e-9):
        raise SettingError(f"must not be shorter than the period at which it runs, {period:g} s", "sample_time")


def checked(result: float) -> float:
    if not -LARGEST_SIGNAL < (value := float(result)) < LARGEST_SIGNAL:
        raise ArithmeticError(f"the result is {result}")
    return value


def explain(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:200]


class WiredBlock:
    """One `[blocks.NAME]`."""

    def __init__(self, name: str, spec: BlockSpec, signals: Signals, faults: dict[str, str]) -> None:
        self.name, self.signals, self.faults = name, signals, faults
        self.block = spec.build()
        self.slot = signals.add(name)
        self.wires = Wires(name, spec, self.block, signals)
        self.bad_scans = 0
        self.failed = False
        self.stale = False  # a reload has changed what feeds it

    def run(self, dt: float) -> None:
        try:
            if self.failed:
                self.block, self.stale = self.wires.spec.build(), False  # its state may be poisoned
            quality = self.wires.load(self.block)
            if quality != BAD:
                if self.stale or (self.bad_scans and self.block.started):
                    self.block.resume() if self.stale or self.bad_scans > BRIDGED_SCANS else self.block.note_gap()
                    self.stale = False
                self.signals.values[self.slot] = checked(self.block.advance(dt))
                if self.failed:
                    self.failed = False
                    del self.faults[f"block {self.name}"]
        except Exception as error:  # a user's block sheds only what depends on it
            self.faults[f"block {self.name}"] = explain(error)
            self.failed, quality = True, BAD
        self.bad_scans = self.bad_scans + 1 if quality == BAD else 0
        self.signals.quality[self.slot] = quality
        self.wires.publish(self.block, quality)
