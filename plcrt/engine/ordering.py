"""Orders the steps of a scan so that each runs after those it reads from."""

import graphlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from plcrt.settings.values import SettingError


@dataclass(frozen=True, eq=False)
class Step:
    key: tuple[str, str]  # the table that it comes from
    run: Callable[[float], None]
    needs: Sequence[int]  # signal slots
    gives: Sequence[int]
    watches: Sequence[int] = ()  # it runs after these too, unless they are made from what it gives


def upstream(slot: int, sources: Mapping[int, Sequence[int]]) -> set[int]:
    """Every slot that this one is made from, itself included."""
    found, open_ = {slot}, [slot]
    while open_:
        fresh = set(sources.get(open_.pop(), ())) - found
        found |= fresh
        open_ += fresh
    return found


def in_order(steps: list[Step]) -> list[Step]:
    """Depth first, so that the steps of one loop run while its data is still in the processor's cache."""
    giver = {slot: step for step in steps for slot in step.gives}
    after = {step: list(step.needs) for step in steps}
    sources = {slot: after[step] for slot, step in giver.items()}
    for step in steps:
        after[step] += [slot for slot in step.watches if upstream(slot, sources).isdisjoint(step.gives)]
    sorter = graphlib.TopologicalSorter({step: [giver[s] for s in after[step] if s in giver] for step in steps})
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        cycle: list[Step] = error.args[1]
        names = list(dict.fromkeys(step.key[1] for step in cycle))
        raise SettingError(
            f"algebraic loop: {' -> '.join([*names, names[0]])}; each needs the other's value of the same"
            ' scan, so break it with a block of type "previous"',
            *cycle[0].key,
        ) from None
    order, ready = list[Step](), list[Step]()
    while sorter.is_active():
        ready += reversed(sorter.get_ready())
        order.append(ready.pop())
        sorter.done(order[-1])
    return order
