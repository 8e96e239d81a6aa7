"""The operator's Modbus server, as mbpoll sees it."""

import math
import struct

import pytest
from pytest import approx

from hil.clients import Refusal, exchange, float_words
from hil.harness import wait_until

AT_REST = {"scan.period": "100ms", "plant.level": 0.5, "devices.plc.timeout": "2s"}
ADDRESS, VALUE = Refusal.ADDRESS, Refusal.VALUE

# The first address, the registers, and the exception. The loop is in auto, at 100.
BAD_WRITES = {
    "the low half of a float": (100, [1], ADDRESS),
    "the high half of a float": (101, [0x3F00], ADDRESS),
    "halves of two floats": (101, [0x3F00, 0], ADDRESS),
    "a float and a half": (100, [*float_words(0.7), 0], ADDRESS),
    "the header": (0, [2], ADDRESS),
    "the PV": (110, float_words(0.7), ADDRESS),
    "the actual mode": (116, [0], ADDRESS),
    "an unused register": (105, [0], ADDRESS),
    "a good mode, then an unused register": (104, [0, 0], ADDRESS),
    "past the last parameter": (148, float_words(1), ADDRESS),
    "before the block": (99, [0], ADDRESS),
    "after the block": (150, float_words(0.7), ADDRESS),
    "the last address": (65535, [0], ADDRESS),
    "a setpoint above its limit": (100, float_words(1.2000002), VALUE),
    "a setpoint below its limit": (100, float_words(-0.001), VALUE),
    "a setpoint that is not a number": (100, float_words(math.nan), VALUE),
    "an infinite setpoint": (100, float_words(math.inf), VALUE),
    "a scaled setpoint above its limit": (108, [8001], VALUE),
    "a scaled setpoint above full scale": (108, [10001], VALUE),
    "an unknown mode": (104, [7], VALUE),
    "a mode that cannot be asked for": (104, [3], VALUE),
    "cascade without an outer loop": (104, [2], VALUE),
    "the manual output in auto": (102, float_words(0.3), VALUE),
    "a good setpoint with an unknown mode": (100, [*float_words(0.7), *float_words(0.3), 9], VALUE),
    "manual with an output past its limit": (100, [*float_words(0.7), *float_words(1.5), 0], VALUE),
    "manual with an output that is not a number": (102, [*float_words(math.nan), 0], VALUE),
    "a negative gain": (120, float_words(-1), VALUE),
    "a good gain and an infinite one": (120, [*float_words(5), *float_words(math.inf)], VALUE),
}
# Requests that mbpoll will not send, and the exception's code.
BAD_REQUESTS = {
    "FC16 with half a float": ("10 0064 0001 02 3f00", 2),
    "FC16 with no registers": ("10 0064 0000 00", 3),
    "FC16 with a byte count that disagrees": ("10 0064 0002 02 3f00", 3),
    "FC16 with too many bytes": ("10 0068 0001 04 0000 0000", 3),
    "FC16 cut short": ("10 0064 0002 04 3f00", 3),
    "FC6 cut short": ("06 0068", 3),
    "FC3 of 126 registers": ("03 0064 007e", 3),
    "FC3 of no registers": ("03 0064 0000", 3),
    "FC22, mask write": ("16 0068 0000 0000", 1),
    "FC23, read and write": ("17 0064 0001 0068 0001 02 0000", 1),
    "FC8, listen only": ("08 0004 0000", 1),
}


def settings(site):
    """All that an operator can change, but for the manual output, which moves in auto."""
    words = site.operator.read(100, 50)
    return words[0:2], words[4:10], words[14:17], words[20:]


@pytest.fixture
def site(stack):
    site = stack(AT_REST).start()
    wait_until(lambda: site.loop()["mode"] == "auto")
    return site


def test_each_bad_write_gets_its_exception_and_changes_nothing(site):
    before = settings(site)
    for name, (address, words, refusal) in BAD_WRITES.items():
        assert site.operator.write(address, *words) == refusal, name
        assert settings(site) == before, name
    for values in ([1], [1, 0]):
        assert site.operator.write(104, *values, table="coil") == Refusal.FUNCTION
    for name, (text, code) in BAD_REQUESTS.items():
        request = bytes.fromhex(text)
        assert exchange(site.operator_port, request) == bytes([request[0] | 0x80, code]), name
        assert settings(site) == before, name
    site.wait_scans(3)
    assert settings(site) == before
    steady = 0.00497 * 0.5**0.5 / 0.0122
    assert all(entry["value"] == approx(steady, abs=0.005) for entry in site.record())


def test_gains_are_refused_unless_the_loop_allows_tuning(stack):
    site = stack(AT_REST | {"loops.tank.tuning": False}).start()
    assert site.operator.write(120, 5, type="float32") == ADDRESS
    assert site.operator.read(120, type="float32") == 7.535


def test_the_map_reads_as_documented_from_both_tables(site):
    for table in ("holding", "input"):
        assert site.operator.read(0, 2, table=table) == [1, 1]
        assert site.operator.read(4, table=table, type="float32") == 123.456
        assert site.operator.read(104, 6, table=table) == [1, 0, 0, 0, 3333, 0]
        assert site.operator.read(110, 3, table=table, type="float32") == approx([0.5, 0.288, 0.5], abs=0.005)
        assert site.operator.read(120, 3, table=table, type="float32") == [7.535, 0.3463, 0.4074]
    assert site.operator.read(50) == ADDRESS
    assert site.operator.read(0, table="coil") == Refusal.FUNCTION
    assert b"plcrt" in exchange(site.operator_port, bytes.fromhex("2b 0e 01 00"))
    scans = site.operator.read(2)
    wait_until(lambda: site.operator.read(2) > scans)


def test_good_writes_read_back_at_once_and_reach_the_pump(site):
    operator = site.operator
    assert operator.write(100, 1.2, type="float32") is None  # as a float32 this is just above the limit
    assert site.loop()["setpoint"] == 1.2
    assert operator.write(108, 4000) is None
    assert operator.read(100, type="float32") == 0.6
    assert operator.write(100, *float_words(0.7), *float_words(99), 1) is None  # +2 is ignored in auto
    assert operator.read(100, type="float32") == 0.7
    assert operator.write(102, *float_words(0.25), 0) is None
    assert operator.read(102, 3) == [*float_words(0.25), 0]
    wait_until(lambda: site.device().read(100) == 8000 and operator.read(116) == 0)


def test_the_operators_word_order_can_be_high_first(stack):
    site = stack(AT_REST | {"operator.word_order": "high-first"}).start()
    assert site.operator.read(4, 2) == list(struct.unpack(">2H", struct.pack(">f", 123.456)))
    assert site.operator.write(100, 0.7, type="float32", word_order="high-first") is None
    assert site.loop()["setpoint"] == 0.7
