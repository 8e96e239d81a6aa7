"""Every shipped file is valid and harmless, and no edit of one ends in a traceback."""

import datetime
import functools
import math
import operator
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from plcrt.config import ConfigError
from plcrt.config.examples import examples
from plcrt.simulation.site import load_simulated, parse_simulated
from tests.sites import CONFIG, table

SHIPPED = sorted(path.stem for path in CONFIG.glob("*.toml"))
AWKWARD = [
    *(0, -1, 1e-300, 1e-12, 1e12, -1e12, 10**400, math.nan, True, datetime.date(2024, 1, 2)),
    *("", ".", "tank", "pump", "hold", "cascade", "coil:0", "%MW65535", "float32", "1e999s"),
    *([], [0, 0], [1, 0], [0, 5e-324], [-1e12, 1e12], ["a", {}], {}, {"a": 1}, [{"a": 1}]),
]
# No "." or ":" in random text: as a block's `type` it would import a module.
TEXT = st.text(st.characters(codec="utf-8", exclude_characters=".:"), max_size=8)
VALUES = st.recursive(
    st.sampled_from(AWKWARD) | st.floats() | st.integers() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=3,
)


def places(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [place for key, child in children for place in [(*path, key), *places(child, (*path, key))]]


def assert_loads_or_is_refused(example, place, value):
    """None deletes the value."""
    document = table(example=example)
    parent = functools.reduce(operator.getitem, place[:-1], document)
    if value is None:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value
    try:
        site = parse_simulated(tomli_w.dumps(document), Path("site.toml"))
        site.warnings()
        site.simulation_errors()
    except ConfigError as error:
        assert str(error).startswith("site.toml:")


@pytest.mark.parametrize("example", SHIPPED)
def test_a_shipped_file_is_valid_and_reaches_no_real_device(example):
    site = load_simulated(examples()[example])
    assert site.name == example
    assert site.warnings() == site.simulation_errors() == []
    for device in site.document.devices.values():
        assert device.url.endpoint.is_loopback if device.url.endpoint else device.url.path.startswith("/tmp/")
    assert site.document.operator.modbus is None or site.document.operator.modbus.is_loopback


@pytest.mark.parametrize("example", SHIPPED)
def test_deleting_any_value_loads_or_is_refused(example):
    for place in places(table(example=example)):
        assert_loads_or_is_refused(example, place, None)


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(example=st.sampled_from(SHIPPED), data=st.data(), value=st.sampled_from(AWKWARD) | VALUES)
def test_replacing_any_value_loads_or_is_refused(example, data, value):
    assert_loads_or_is_refused(example, data.draw(st.sampled_from(places(table(example=example)))), value)
