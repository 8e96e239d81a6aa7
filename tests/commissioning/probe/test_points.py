"""What the probe makes of a point's number, or of its refusal."""

import pytest
from pytest import approx

from plcrt.engine.signals import BAD, GOOD
from tests.commissioning.probe.helpers import (
    FLOAT,
    NO_HEARTBEAT,
    NO_STATUS,
    findings,
    lines,
    on,
    report,
    scanned,
    words,
)
from tests.fieldbus.scripted import refusal

SENSOR = NO_STATUS | NO_HEARTBEAT | {"inputs.level.raw": [0, 3000]}


@pytest.mark.parametrize(
    ("holding", "changes", "cause", "fix", "is_trouble"),
    [
        ({0: 3000}, {}, "under_range", "open wire", True),
        ({0: 3900}, {}, "under_range", "trim", False),
        ({0: 20800}, {}, "over_range", "short", True),
        ({0: 20800}, {}, "over_range", "16465 counts", True),
        ({0: 32767}, {}, "over_range", "for a fault", True),
        ({1: 2}, {}, "status", "open wire", True),
        ({0: 4000}, NO_STATUS, "no_status", "%IWS", True),
        ({0: 0}, {}, "zero", "copies", True),
        ({0: 0}, {"inputs.level.raw": [0, 27648]}, "zero", "true value", False),
        ({0: 0, 1: 12000}, NO_STATUS, "off_by_one", '"holding:1"', True),
        ({}, NO_STATUS | {"inputs.level.address": "%MW1"}, "off_by_one", '"holding:0"', True),
        ({}, NO_STATUS | {"inputs.level.address": "input:0"}, "table", '"holding:0"', True),
        (words("f", 0.75), FLOAT, "word_order", "high-first", True),  # a denormal, and in range
        (words("f", 0.7), FLOAT, "word_order", "high-first", True),  # 4e-8
        (words("f", 1.2), FLOAT, "word_order", "high-first", True),
        (words("f", 0.9), FLOAT, "word_order", "high-first", True),  # 3e23
        ({0: 0, 1: 12000}, NO_STATUS | {"inputs.level.type": "int32"}, "word_order", "high-first", True),
        ({0: 7}, FLOAT, "type", "`type`", True),
        ({0: 0, 1: 0x7FC0}, FLOAT, "type", "sensor fault", True),
        ({100: 0}, {}, "unwritten", "none is needed", False),
    ],
)
def test_an_odd_number_is_traced_to_its_cause(device, holding, changes, cause, fix, is_trouble):
    device.holding.update(holding)
    [found] = findings(device, changes)
    assert (found.cause, found.is_trouble) == (cause, is_trouble)
    assert fix in found.fix


def test_sound_readings_give_no_finding(device):
    device.holding[0] = 4000
    assert findings(device) == []
    device.holding.update(words("f", 0.7))
    assert findings(device, FLOAT | {"devices.plc.word_order": "high-first"}) == []


@on("tcp", "rtu")
@pytest.mark.parametrize(
    ("changes", "subject", "cause", "fix"),
    [
        ({"inputs.level.status": "%MW5"}, "devices.plc", "gap", "max_gap = 0"),
        ({"inputs.level.status": "%MW8"}, "inputs.level", "address", "register map"),
        ({"inputs.level.status": "%MW6"}, "inputs.level", "off_by_one", 'status = "holding:5"'),
        ({"inputs.level.address": "input:0"}, "inputs.level", "table", 'address = "holding:0"'),
        ({"outputs.pump.address": "%MW50"}, "outputs.pump", "address", "read_back = false"),
        ({"devices.plc.heartbeat": "%MW60"}, "devices.plc", "address", "register map"),
        ({"devices.plc.heartbeat_echo": "%MW6"}, "devices.plc", "off_by_one", 'heartbeat_echo = "holding:5"'),
    ],
)
def test_a_refused_read_is_traced_to_its_point(device, changes, subject, cause, fix):
    def sparse(asked):
        exists = asked.function == 3 and {0, 1, 2, 5, 100, 101} >= set(
            range(asked.address, asked.address + asked.count)
        )
        return device.answer(asked) if exists else refusal(asked, 2)

    device.script = sparse
    [found] = findings(device, changes)
    assert (found.subject, found.cause) == (subject, cause)
    assert fix in found.fix


@pytest.mark.parametrize(
    ("kind", "layout", "order"),
    [
        *(("float32", "f", order) for order in ("ABCD", "BADC", "DCBA")),
        *(("float64", "d", order) for order in ("ABCDEFGH", "BADCFEHG", "HGFEDCBA")),
        *(("int32", "i", order) for order in ("ABCD", "BADC", "DCBA")),
        ("uint64", "Q", "ABCDEFGH"),
        ("int16", "h", "BA"),
    ],
)
def test_the_order_that_it_names_gives_the_true_level(device, kind, layout, order):
    is_float = kind.startswith("float")
    changes = (FLOAT if is_float else NO_STATUS) | NO_HEARTBEAT | {"inputs.level.type": kind}
    device.holding.update(words(layout, 0.75 if is_float else 12000, order))
    [found] = findings(device, changes)
    assert found.cause == ("word_order" if order.startswith("AB") else "byte_swap")
    assert findings(device, changes | lines(found)) == []
    assert scanned(device, changes | lines(found)).inputs["level"] == (approx(0.75), GOOD)


@pytest.mark.parametrize(("pump", "table"), [(8000, "inputs.level"), (0x401F, "inputs.level"), (0xE02E, "devices.plc")])
def test_an_order_goes_on_the_point_only_if_another_is_fine(device, pump, table):
    device.holding.update({0: 0xE02E, 100: pump})
    assert lines(*findings(device)) == {f"{table}.byte_swap": True}


def test_a_swap_that_is_set_in_error_is_taken_back(device):
    assert lines(*findings(device, {"inputs.level.byte_swap": True})) == {"inputs.level.byte_swap": False}


def test_bits_swapped_status_and_an_address_for_reading_back_are_shown(device):
    device.holding.update({0: 0xE02E, 1: 0x0100, 5: 0x0800, 612: 0x401F, 104: 0x0200})
    bit = {"device": "plc", "address": "%MW5.3"}
    changes = {
        "devices.plc.byte_swap": True,
        "inputs.level.status": "%MW1.8",
        "inputs.on": bit,
        "inputs.off": bit | {"address": "%MW5.11"},
        "inputs.flagged": bit | {"status": "%MW1.0"},
        "outputs.pump.read_back": "holding:612",
        "outputs.lamp": {"device": "plc", "address": "%MW104.1", "safe": 0},
    }
    result = report(device, changes)
    assert {name.partition(".")[2]: (one.counts, one.quality) for name, one in result.samples.items()} == {
        "level": (12000, "good"),
        "on": (1, "good"),
        "off": (0, "good"),
        "flagged": (1, "bad"),
        "pump": (8000, "good"),
        "lamp": (1, "good"),
    }
    assert [(found.subject, found.cause) for found in result.findings] == [("inputs.flagged", "status")]


@pytest.mark.parametrize(
    ("kind", "registers", "code", "is_trouble"),
    [
        ("int16", [0xFFFF], 0xFFFF, False),
        ("uint16", [0xFFFF], 0xFFFF, True),
        ("int16", [0x7FFF], 0x7FFF, True),
        ("int16", [0x8000], 0x8000, True),  # and 128 counts with its bytes swapped
        ("int32", [0, 0x8000], 0x80000000, True),
        ("int64", [0xFFFF, 0xFFFF, 0xFFFF, 0x7FFF], 2**63 - 1, True),
    ],
)
def test_a_code_for_no_reading_is_named_and_then_bad(device, kind, registers, code, is_trouble):
    device.holding.update(enumerate(registers))
    changes = SENSOR | {"inputs.level.type": kind}
    [found] = findings(device, changes)
    assert (found.cause, found.is_trouble, lines(found)) == (
        "no_reading",
        is_trouble,
        {"inputs.level.bad_counts": [code]},
    )
    assert scanned(device, changes | lines(found)).inputs["level"][1] == BAD
    [again] = findings(device, changes | lines(found))
    assert (again.cause, again.is_trouble, lines(again)) == ("no_reading", True, {})


def test_a_digital_sensor_just_outside_its_range_gets_valid(device):
    device.holding[0] = 3150
    changes = SENSOR | {"inputs.level.raw": [3000, 0]}
    [found] = findings(device, changes)
    changes |= lines(found)
    assert findings(device, changes) == []
    assert scanned(device, changes).inputs["level"] == (approx(-0.075), GOOD)
    device.holding[0] = 3600
    [found] = findings(device, changes)
    assert (found.cause, found.is_trouble, "`valid`" in found.problem) == ("under_range", True, True)


def test_an_open_wire_on_a_known_module_is_not_talked_into_valid(device):
    device.holding[0] = 3000
    assert lines(*findings(device)) == {}


def test_a_status_word_that_explains_a_zero_is_not_taken_for_the_level(device):
    device.holding.update({0: 0, 1: 2})
    device.inputs[0] = 5000
    [found] = findings(device, {"inputs.level.raw": [0, 10000]})
    assert (found.cause, lines(found)) == ("status", {})


def test_no_point_is_moved_onto_a_register_that_the_file_uses(device):
    device.holding.update({3: 0, 2: 12000})  # the heartbeat's echo
    [found] = findings(device, NO_STATUS | {"inputs.level.address": "%MW3"})
    assert (found.cause, lines(found)) == ("zero", {})


def test_a_large_counter_is_not_taken_for_swapped(device):
    total = {"inputs.total": {"device": "plc", "address": "%MW20", "type": "uint32"}}
    device.holding.update({20: 0x1234, 21: 0x6B00})
    assert findings(device, total) == []
    device.holding.update({20: 0, 21: 20000})
    assert lines(*findings(device, total)) == {"devices.plc.word_order": "high-first"}
