"""The history of a run beside odd devices replays exactly."""

import pytest

from tests.promises.cyclic_plc import LEVEL, OFF, PUMP, run, start
from tests.promises.test_odd_links import STOP
from tests.storage.history.test_keeping import replayed

SLOW = {"devices.plc.period": 2, "inputs.level.max_rate": 0.02}
ON_CHANGE = {"outputs.pump.write": "on_change", "outputs.pump.min_interval": 3}


@pytest.mark.parametrize("changes", [SLOW, ON_CHANGE, SLOW | ON_CHANGE], ids=["slow", "on_change", "both"])
def test_it_replays_through_a_jump_a_lost_value_a_reload_and_an_overrule(box, plc, changes):
    start(box, changes | {"history.enabled": True})
    run(box, 40)
    plc.cells[PUMP] = OFF
    run(box, 45)
    box.reload()
    run(box, 40)
    plc.forced = {PUMP: OFF}
    run(box, 40)
    plc.forced = {}
    plc.cells[LEVEL] += 8000
    run(box, 50)
    assert box.command(STOP)
    run(box, 5)
    box.second.hmi.recorder.close()
    box.kill()
    outcome = replayed(box.disk.folder)
    assert (outcome.scans, outcome.reloads, outcome.gaps) == (220, 1, [])
