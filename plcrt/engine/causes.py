"""Follows the wiring back from a signal to the inputs, outputs or blocks at its root."""

from collections.abc import Iterable, Mapping, Sequence

from plcrt.engine.signals import BAD, Signals
from plcrt.engine.wired_block import WiredBlock


class Causes:
    def __init__(
        self,
        signals: Signals,
        sources: Mapping[int, Sequence[int]],
        points: Mapping[int, str],
        blocks: Iterable[WiredBlock],
    ) -> None:
        self.signals, self.sources, self.points = signals, sources, points
        self.blocks = {slot: block for block in blocks for slot in (block.slot, *dict(block.wires.outputs).values())}

    def of_bad(self, slots: Iterable[int]) -> list[str]:
        """What makes these signals bad."""
        quality = self.signals.quality
        return self._roots([slot for slot in slots if quality[slot] == BAD], only_bad=True)

    def of_trip(self, slot: int) -> str:
        """The inputs that give this signal its present value."""
        return ", ".join(self._roots([slot], only_bad=False))

    def _roots(self, slots: list[int], only_bad: bool) -> list[str]:
        quality, seen, roots = self.signals.quality, set(slots), []
        for slot in slots:  # it grows
            block = self.blocks.get(slot)
            if slot in self.points:
                roots.append(self.points[slot])
            elif block and only_bad and block.subject in block.faults:
                roots.append(block.name)
            else:
                feeding = _evidence(block) if block else self.sources.get(slot, ())
                fresh = [each for each in feeding if each not in seen and (quality[each] == BAD or not only_bad)]
                seen.update(fresh)
                slots += dict.fromkeys(fresh)
        return list(dict.fromkeys(roots))


def _evidence(block: WiredBlock) -> list[int]:
    try:
        return [sample.source for samples in block.wires.evidence(block.block).values() for sample in samples]
    except Exception:  # a user's block may raise anything
        return block.wires.needs
