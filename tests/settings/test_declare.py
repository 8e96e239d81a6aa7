import math

import pytest

from plcrt.blocks import Block, SettingError, param, pin, state
from plcrt.settings.values import seconds


class Totalizer(Block):
    """A user's own block."""

    flow: float = pin("Flow")
    scale: float = param("Volume per count", unit="m³", above=0, tunable=True)
    window: float = param("Unused", unit="s", default=1.0, at_most=3600)
    total: float = state(0.0)

    def compute(self, dt):
        self.total += self.flow * dt
        return self.scale * self.total


@pytest.mark.parametrize(
    ("text", "value"), [("100ms", 0.1), ("1s", 1), ("12min", 720), (" 2 H", 7200), ("0.1min", 6), (2, 2), ("5", 5)]
)
def test_a_time_is_a_number_or_has_its_unit(text, value):
    assert seconds(text) == value


@pytest.mark.parametrize("text", ["1m", "soon", "", "1,5s", "nan", True, math.inf, "1e99s"])
def test_anything_else_is_no_time(text):
    with pytest.raises(SettingError):
        seconds(text)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, r"scale: is missing \(Volume per count\)"),
        ({"scael": 1}, "did you mean 'scale'"),
        ({"scale": 0}, "scale: must be above 0, not 0"),
        ({"scale": "2"}, "without quotes"),
        ({"scale": math.nan}, "finite"),
        ({"scale": 1, "window": "2h"}, "window: must be at most 3600 s, not 7200"),
    ],
)
def test_one_declaration_gives_the_checks_and_their_messages(table, message):
    with pytest.raises(SettingError, match=message):
        Totalizer.from_table(table)


def test_a_misspelt_pin_is_named():
    with pytest.raises(TypeError, match="did you mean 'flow'"):
        Totalizer(scale=1).step(1, flwo=2)


def test_a_block_continues_from_anothers_memory():
    first, second = Totalizer(scale=2), Totalizer(scale=2)
    first.step(3, flow=1)
    second.recall(first.memory())
    assert second.step(1) == first.step(1) == 8
