"""Codecs, scaling and quality."""

import math

import pytest

from plcrt.engine.signals import BAD, GOOD, UNCERTAIN
from plcrt.fieldbus.codec import codec, from_words, to_words
from plcrt.fieldbus.points import Device
from plcrt.settings.values import SettingError
from tests.fieldbus.bench import actuator, sensor


@pytest.mark.parametrize("byte_swap", [False, True])
@pytest.mark.parametrize("order", ["high-first", "low-first"])
@pytest.mark.parametrize(
    ("type_name", "value", "high_first"),
    [
        ("int16", -2, [0xFFFE]),
        ("int16", -32768, [0x8000]),
        ("uint16", 65534, [0xFFFE]),
        ("int32", -65538, [0xFFFE, 0xFFFE]),
        ("int32", -2, [0xFFFF, 0xFFFE]),
        ("uint32", 0x89ABCDEF, [0x89AB, 0xCDEF]),
        ("float32", 123.45600128173828, [0x42F6, 0xE979]),
        ("int64", -2, [0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE]),
        ("uint64", 0x8001_0203_0405_0800, [0x8001, 0x0203, 0x0405, 0x0800]),
        ("float64", 123.456, [0x405E, 0xDD2F, 0x1A9F, 0xBE77]),
    ],
)
def test_a_number_has_its_known_registers(type_name, value, high_first, order, byte_swap):
    words = high_first if order == "high-first" else high_first[::-1]
    words = [word >> 8 | (word & 0xFF) << 8 for word in words] if byte_swap else words
    assert to_words(codec(type_name, order, byte_swap).encode(value)) == words
    assert codec(type_name, order, byte_swap).decode(from_words([7, *words, 7]), 2) == value


@pytest.mark.parametrize(
    ("type_name", "value", "nearest"),
    [
        ("int16", 40000, 32767),
        ("int16", -math.inf, -32768),
        ("int16", -1.6, -2),
        ("uint16", -1, 0),
        ("uint16", 65535.6, 65535),
        ("int32", 1e12, 2**31 - 1),
        ("uint32", 1e12, 2**32 - 1),
        ("int64", 1e30, 2.0**63),
        ("uint64", -1, 0),
        ("float32", 1e300, (2 - 2**-23) * 2**127),
    ],
)
def test_a_number_saturates_and_never_wraps(type_name, value, nearest):
    number = codec(type_name, "low-first")
    assert number.decode(number.encode(value)) == nearest


@pytest.mark.parametrize(
    "raw", [[4000, 20000], [0, 10000], [0, 27648], [0, 32760], [20000, 4000]], ids=["TM3", "X80", "S7", "WAGO", "back"]
)
@pytest.mark.parametrize(("share", "value"), [(0, -1.0), (0.25, 0.0), (1, 3.0)])
def test_counts_scale_both_ways(raw, share, value):
    counts = raw[0] + share * (raw[1] - raw[0])
    assert sensor("%MW0", raw=raw, range=[-1, 3]).to_value(counts) == pytest.approx(value)
    assert actuator("%MW0", raw=raw, range=[-1, 3]).to_counts(value) == pytest.approx(counts)


@pytest.mark.parametrize("span", [[0, 1.5], [1.5, 0]])
@pytest.mark.parametrize(
    ("microamps", "quality"),
    [
        *[(current, GOOD) for current in (3800, 4000, 20500)],
        *[(current, UNCERTAIN) for current in (3601, 3799, 20501, 20999)],
        *[(current, BAD) for current in (0, 3600, 21000)],
    ],
)
def test_quality_changes_at_the_limits_of_ne_43(span, microamps, quality):
    point = sensor("%MW0", raw=[4000, 20000], range=span)
    assert point.judge(point.to_value(microamps))[0] == quality


@pytest.mark.parametrize("counts", [32767, -32768])
def test_the_fault_counts_of_an_s7_are_bad(counts):
    point = sensor("%MW0", raw=[0, 27648], range=[0, 1])
    assert "NE 43" in point.judge(point.to_value(counts))[1]


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_float_that_is_no_number_is_bad(value):
    assert sensor("%MW0", type="float32").judge(value)[0] == BAD


@pytest.mark.parametrize(
    ("mask", "status", "quality"), [(0xFFFF, 0, GOOD), (0xFFFF, 0x8000, BAD), (3, 0x7FF8, GOOD), (3, 0x7FFA, BAD)]
)
def test_only_the_masked_bits_of_the_status_count(mask, status, quality):
    assert sensor("%MW0", status="%MW1", status_mask=mask).judge(1.0, status)[0] == quality


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: sensor("%MW0", raw=[0, 65535], range=[0, 1]), "does not fit int16"),
        (lambda: sensor("%MW0", range=[0, 1.5]), "no fractions"),
        (lambda: sensor("%MW0", raw=[0, 1]), "is missing"),
        (lambda: sensor("%MW0", raw=[5, 5], range=[0, 1]), "must differ"),
        (lambda: sensor("%MW65535", type="int32"), "last register"),
        (lambda: sensor("%M0", type="float32"), "does not apply"),
        (lambda: sensor("%MW0", status_mask=3), "needs `status`"),
        (lambda: sensor("%MW0", status="%M0", status_mask=2), "does not apply"),
        (lambda: actuator("input:0"), "cannot be written"),
        (lambda: actuator("%M0", range=None, safe=0.5), "for a bit"),
        (lambda: Device(url="rtu:///dev/ttyS0", unit_id=0), "broadcast"),
        (lambda: Device(url="tcp://127.0.0.1", heartbeat="%M0"), "holding register"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(make, advice):
    with pytest.raises(SettingError, match=advice):
        make()
