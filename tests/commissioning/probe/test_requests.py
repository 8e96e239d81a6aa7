"""Devices that take only some requests, or report their outputs elsewhere."""

import itertools
import time

import pytest
from pytest import approx

from tests.commissioning.probe.helpers import (
    FLOAT,
    NO_HEARTBEAT,
    NO_STATUS,
    everywhere,
    findings,
    lines,
    on,
    report,
    scanned,
    words,
)
from tests.fieldbus.scripted import refusal

AT_ZERO = NO_STATUS | NO_HEARTBEAT | {"inputs.level.address": "input:0", "outputs.pump.address": "holding:0"}
WAGO = {"inputs.level.raw": [0, 32760], "outputs.pump.raw": [0, 32760]}


def limit(device, most, manner="refuses"):
    def script(asked):
        if asked.count <= most:
            return device.answer(asked)
        return {"refuses": refusal(asked, 3), "silent": None, "short": device.answer(asked._replace(count=most))}[
            manner
        ]

    device.script = script


def row(count):
    return {f"inputs.n{n}": {"device": "plc", "address": f"%MW{20 + n}"} for n in range(count)}


@everywhere
@pytest.mark.parametrize("manner", ["refuses", "silent", "short"])
def test_a_device_that_gives_one_register_at_a_time(device, manner):
    limit(device, 1, manner)
    result = report(device)
    [found] = result.findings
    assert (found.cause, lines(found)) == ("too_long", {"devices.plc.max_registers": 1})
    assert (result.samples["inputs.level"].counts, result.samples["outputs.pump"].counts) == (12000, 8000)
    assert scanned(device, lines(found)).inputs["level"][0] == approx(0.75)


def test_the_limit_is_found_by_trying(device):
    device.holding.update(dict.fromkeys(range(20, 60), 7))
    limit(device, 13)
    [found] = findings(device, row(40))
    assert lines(found) == {"devices.plc.max_registers": 13}
    assert scanned(device, row(40) | lines(found)).inputs["n39"][0] == 7


def test_no_limit_is_named_that_would_cut_a_float(device):
    device.holding.update(words("f", 0.7, "CDAB"))
    limit(device, 1)
    [found] = findings(device, FLOAT | NO_HEARTBEAT)
    assert (found.subject, found.cause, lines(found)) == ("inputs.level", "too_long", {})


@everywhere
@pytest.mark.parametrize("reply", [lambda asked: None, lambda asked: refusal(asked, 2)], ids=["silent", "refuses"])
def test_an_output_that_cannot_be_read_gets_read_back_false(device, reply):
    device.script = lambda asked: reply(asked) if asked.function == 3 and asked.address > 90 else device.answer(asked)
    [found] = findings(device, NO_HEARTBEAT)
    assert lines(found) == {"devices.plc.read_back": False}
    assert findings(device, NO_HEARTBEAT | lines(found)) == []


@on("rtu", "tcp")
def test_a_unit_that_takes_only_writes_is_a_note_once_the_file_says_so(device):
    device.script = lambda asked: device.answer(asked) if asked.unit == 1 or asked.function > 4 else None
    changes = {"devices.drive": {"url": device.url, "unit_id": 2}, "outputs.pump.device": "drive"}
    [found] = findings(device, changes)
    assert (found.is_trouble, lines(found)) == (True, {"devices.drive.read_back": False})
    [note] = findings(device, changes | lines(found))
    assert (note.cause, note.is_trouble) == ("write_only", False)


@pytest.mark.parametrize("step", [0, 7])
def test_a_coupler_that_gives_an_input_for_an_output(device, step):
    level = itertools.count(19656, step)

    def coupler(asked):
        device.inputs[0] = device.holding[0] = next(level)
        return device.answer(asked)

    device.script, device.holding[512] = coupler, 3276
    result = report(device, AT_ZERO | WAGO)
    [found] = result.findings
    assert (found.cause, found.is_trouble) == ("read_back", True)
    assert lines(found) == {"outputs.pump.read_back": "holding:512"}
    assert result.samples["outputs.pump"].counts == 3276
    assert findings(device, AT_ZERO | WAGO | lines(found)) == []


def test_the_counts_of_a_wago_alone_are_a_note(device):
    device.inputs[0] = 100
    [found] = findings(device, AT_ZERO | WAGO)
    assert (found.cause, found.is_trouble) == ("read_back", False)
    assert findings(device, AT_ZERO | WAGO | {"outputs.pump.read_back": "holding:0"}) == []


def test_a_plc_is_not_taken_for_a_coupler(device):
    device.inputs[0] = 12010  # close to the output, by chance
    assert findings(device, AT_ZERO) == []
    device.inputs[0] = device.holding[0] = 4000  # an empty tank and a stopped pump
    assert findings(device, AT_ZERO | {"inputs.level.status": "input:1"}) == []
    device.inputs = device.holding  # one memory serves both tables
    device.holding[0] = 12000
    assert findings(device, {"inputs.level.address": "input:0"}) == []


@on("rtu", "rtu+tcp")
@pytest.mark.parametrize("late_by", [1.0, 1.35, 2.3])
def test_a_late_reply_is_never_shown_as_another_point(device, late_by):
    def slow_at_50(asked):
        time.sleep(late_by if asked.address == 50 else 0)
        return device.answer(asked)

    device.script = slow_at_50
    device.holding.update({50: 5555, 70: 7777})
    points = {f"inputs.n{n}": {"device": "plc", "address": f"%MW{n}"} for n in (50, 70)}
    samples = report(device, points | NO_STATUS | NO_HEARTBEAT | {"devices.plc.timeout": 0.1}).samples
    true = {"inputs.level": 12000, "inputs.n50": 5555, "inputs.n70": 7777, "outputs.pump": 8000}
    assert {name: sample.counts for name, sample in samples.items()}.items() <= true.items()


@on("rtu")
def test_a_reply_that_comes_in_place_of_the_next_is_not_believed(device):
    held = []

    def one_behind(asked):
        if asked.address == 50:
            held[:] = [device.answer(asked)]
            return None
        return held.pop() if held else device.answer(asked)

    device.script = one_behind
    device.holding.update({50: 5555, 52: 7777})
    samples = report(device, {f"inputs.n{n}": {"device": "plc", "address": f"%MW{n}"} for n in (50, 52)}).samples
    assert (samples["inputs.n52"].counts, "inputs.n50" in samples) == (7777, False)
