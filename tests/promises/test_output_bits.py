"""Bits of one output register."""

import pytest

from tests.promises.cyclic_plc import SITE, VALVE, run, start
from tests.sites import text

HORN, LAMP = 0b01, 0b10


def bits(**safe):
    source = {"inputs.wanted": {"device": "plc", "address": "%MW3.0"}}
    return source | {
        f"outputs.{name}": {"device": "plc", "address": f"%MW200.{name == 'lamp':d}", "source": "wanted", "safe": value}
        for name, value in safe.items()
    }


def edit(box, changes, how):
    box.config.write_text(text(SITE | changes))
    if how == "reload":
        box.reload()
    else:
        box.kill()
        box.start()
    run(box, 20)
    return run(box, 1)[1]


@pytest.fixture
def both_on(box, plc):
    def begin(**safe):
        plc.cells["holding", 3] = 1
        start(box, bits(**safe))
        run(box, 20)
        assert plc.cells[VALVE] == HORN | LAMP

    return begin


@pytest.mark.parametrize("how", ["reload", "restart"])
@pytest.mark.parametrize(("safe", "alarms"), [(0, set()), (1, {"site.removed_output"})])
def test_a_removed_bit_leaves_the_others_alone_and_says_so_if_it_cannot_be_left_on(
    box, plc, both_on, how, safe, alarms
):
    both_on(horn=0, lamp=safe)
    written = set()
    plc.on_write = lambda _, cell, value: cell == VALVE and written.add(value)
    assert edit(box, bits(horn=0), how) == alarms
    assert plc.cells[VALVE] == HORN
    assert all(word & HORN for word in written)


@pytest.mark.parametrize("how", ["reload", "restart"])
@pytest.mark.parametrize(("horn", "lamp"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_when_all_are_removed_each_is_left_at_its_own_safe_value(box, plc, both_on, how, horn, lamp):
    both_on(horn=horn, lamp=lamp)
    assert edit(box, {}, how) == set()
    assert plc.cells[VALVE] == horn * HORN | lamp * LAMP


@pytest.mark.parametrize("outage", range(100, 135, 7))
def test_the_stop_of_one_bit_does_not_start_another_that_the_watchdog_has_stopped(box, plc, outage):
    site = bits(horn=0, lamp=0) | {"inputs.other": {"device": "plc", "address": "%MW3.1", "status": "%MW4"}}
    site["outputs.horn"] |= {"source": "other", "hold": "10min"}
    plc.cells["holding", 3] = 3
    start(box, site)
    run(box, 20)
    assert plc.cells[VALVE] == HORN | LAMP
    plc.fault = "loses requests"
    run(box, outage)
    plc.cells |= {VALVE: 0, ("holding", 3): 0, ("holding", 4): 1}  # the horn's source is bad, so it holds
    written, plc.fault = set(), None
    plc.on_write = lambda _, cell, value: cell == VALVE and written.add(value)
    run(box, 100)
    assert written == {0}


def test_nor_one_that_was_made_safe_in_a_stall(box, plc, monkeypatch):
    site = bits(horn=0, lamp=0) | {"inputs.other": {"device": "plc", "address": "%MW3.1", "status": "%MW4"}}
    site["outputs.horn"] |= {"source": "other", "hold": 0}
    plc.cells["holding", 3] = 3
    start(box, site | {"devices.plc.read_back": False})
    run(box, 30)
    assert plc.cells[VALVE] == HORN | LAMP
    written, decide = [], box.control.engine.decide
    plc.cells["holding", 4], plc.on_write = 1, lambda _, cell, value: cell == VALVE and written.append(value)
    monkeypatch.setattr(box.control.engine, "decide", lambda *given: box.stall(8) or decide(*given))
    box.control.scan()
    assert written == [0, 0]  # by the HMI process, and then the horn's stop
