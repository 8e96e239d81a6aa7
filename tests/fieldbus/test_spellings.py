"""Addresses and URLs."""

import pytest

from plcrt.fieldbus.address import parse_address
from plcrt.fieldbus.url import Endpoint, Url, parse_url
from plcrt.settings.values import SettingError

SPELLINGS = {
    "holding:0": ["%MW0", "%mw0", " %MW 0 ", "holding:0", "Holding: 0", 40001, "40001", 400001],
    "holding:65535": ["%MW65535", 465536],
    "holding:5.3": ["%MW5.3", "%mw5:x3", "%MW5.X3", "holding:5.3", "40006.3"],
    "input:5.15": ["input:5.15"],
    "holding:9998": [49999],
    "input:7": ["input:7", "INPUT:7", 30008, 300008],
    "coil:4": ["%M4", "%m4", "coil:4", "00005", "000005"],
    "discrete:0": ["discrete:0", 10001, 100001],
}


@pytest.mark.parametrize(("spelling", "meaning"), [(one, key) for key, many in SPELLINGS.items() for one in many])
def test_an_address_is_read_in_every_spelling(spelling, meaning):
    assert str(parse_address(spelling)) == meaning


@pytest.mark.parametrize(
    ("wrong", "advice"),
    [
        (100, 'did you mean "holding:100"'),
        ("%MW0.16", "0 to 15"),
        ("coil:4.1", "one bit already"),
        (40006.1, "not an address"),  # TOML cannot tell it from 40006.10
        ("holdng:1", "holding"),
        ("%IW0.1", "copy them to %MW"),
        ("%qw0", "copy them to %MW"),
        ("%MF2", "32-bit"),
        *[(wrong, "out of range") for wrong in (40000, 465537, "%MW65536")],
        *[(wrong, "not an address") for wrong in ("", "%MW", "%MW-1", "%MW0.3.1", "%MW1 0", "%MW٣", 20001, -1)],
        *[(wrong, "not an address") for wrong in (True, 40001.0, [1], "%MW" + "9" * 5000)],
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_address_gets_advice(wrong, advice):
    with pytest.raises(SettingError, match=advice):
        parse_address(wrong)


@pytest.mark.parametrize(
    ("text", "url"),
    [
        ("tcp://127.0.0.1", Url("tcp", Endpoint("127.0.0.1", 502))),
        ("TCP://localhost:5502/", Url("tcp", Endpoint("127.0.0.1", 5502))),
        ("tcp://[::1]:1", Url("tcp", Endpoint("::1", 1))),
        ("rtu+tcp://127.0.0.1:4001?baud=9600", Url("rtu+tcp", Endpoint("127.0.0.1", 4001), baud=9600)),
        ("rtu:///dev/ttyS0", Url("rtu", path="/dev/ttyS0", baud=19200, parity="E")),
        ("rtu:///a:1?Baud=300&parity=n&stop_bits=2&echo=true", Url("rtu", None, "/a:1", 300, "N", 2, echo=True)),
    ],
)
def test_a_url_is_read(text, url):
    assert parse_url(text) == url


@pytest.mark.parametrize(
    ("wrong", "advice"),
    [
        (502, "not a device URL"),
        ("127.0.0.1:502", "not a device URL"),
        ("rtu:///dev/a\0", "not a device URL"),
        ("tpc://127.0.0.1", "not a transport"),
        *[(f"tcp://{place}", "a host and a port") for place in ("", "a:0", "a:65536", "a:b", "a/b", "a..b", "[::1")],
        ("rtu://dev/ttyS0", "three slashes"),
        ("rtu:///a?baud=0", "baud must be"),
        ("rtu:///a?baud=fast", "baud must be"),
        ("rtu:///a?parity=even", "N or E or O"),
        ("rtu:///a?bauds=9600", "not a serial setting"),
    ],
)
def test_a_wrong_url_gets_advice(wrong, advice):
    with pytest.raises(SettingError, match=advice):
        parse_url(wrong)
