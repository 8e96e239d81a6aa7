"""Any text is either an address, a URL or a time, or is refused with a reason."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plcrt.fieldbus.address import parse_address
from plcrt.fieldbus.url import parse_endpoint, parse_url
from plcrt.settings.values import SettingError, seconds
from tests.fuzzing import fuzz


def near(examples, pieces):
    """Good examples with pieces spliced in, and any other value that TOML can hold."""
    piece = st.sampled_from([*pieces, " ", "\0", "\n", "٣", "²", "İ", "9" * 5000, "-", "0"]) | st.text(max_size=2)
    spliced = st.builds(
        lambda good, at, cut, new: good[:at] + "".join(new) + good[at + cut :],
        st.sampled_from(examples),
        st.integers(0, max(map(len, examples))),
        st.integers(0, 2),
        st.lists(piece, max_size=2),
    )
    others = st.text() | st.integers() | st.floats() | st.booleans() | st.lists(st.integers()) | st.dates()
    return st.sampled_from([spliced, spliced, spliced, others]).flatmap(lambda kind: kind)


def parsed(parse, value):
    try:
        return parse(value)
    except SettingError as error:
        assert error.problem
        return None


@fuzz
@given(near(["%MW100", "%M7", "holding:65535", "coil:0", "40001", "365536"], "%:wW14"))
def test_an_address_is_refused_or_in_range_and_reads_back(value):
    if address := parsed(parse_address, value):
        assert 0 <= address.offset <= 65535
        assert parse_address(str(address)) == address


URLS = ["tcp://127.0.0.1:502", "rtu+tcp://[::1]:4001?baud=9600", "rtu:///dev/pts/9?baud=19200&parity=E&stop_bits=2"]


@fuzz
@given(near(URLS, ":/?&=[]@#%."))
def test_a_url_is_refused_or_usable_and_reads_back(value):
    if url := parsed(parse_url, value):
        assert 1 <= url.endpoint.port <= 65535 if url.endpoint else url.path.startswith("/") and url.baud >= 300
        assert 0 <= url.wire_time(5, 252) < 20
        assert parse_url(str(url)).place == url.place


@fuzz
@given(near(["127.0.0.1:5020", "[::1]:502", "localhost:1"], ":/?[]@#%."))
def test_an_endpoint_is_refused_or_usable_and_reads_back(value):
    if endpoint := parsed(parse_endpoint, value):
        assert 1 <= endpoint.port <= 65535
        assert parse_endpoint(str(endpoint)) == endpoint


@fuzz
@given(near(["100ms", "1.5 s", "12min", "1e3h", ".5d"], [*".,e+_", "inf", "nan", "e999"]))
def test_a_time_is_refused_or_finite_and_reads_back(value):
    if (time := parsed(seconds, value)) is not None:
        assert math.isfinite(time)
        assert seconds(f"{time!r}s") == pytest.approx(time, rel=1e-14)
