"""The PLC may overrule an output whenever the heartbeat stands still."""

from tests.fieldbus.bench import PUMP, actuator
from tests.fieldbus.scripted import refusal

VALVE = 200


def test_an_output_is_read_back_while_a_refused_neighbour_stops_the_heartbeat(device, bench):
    bench.outputs = {"pump": 500.0, "valve": 1.0}
    bench.follow(heartbeat="%MW50", outputs={"pump": actuator(f"%MW{PUMP}"), "valve": actuator(f"%MW{VALVE}")})
    bench.scan_until_healthy()
    device.script = lambda asked: refusal(asked, 4) if asked[1:3] == (16, VALVE) else device.answer(asked)
    bench.scan()
    assert "pump" not in bench.scan().read_back
    device.holding[PUMP] = 0  # the watchdog acts
    assert bench.scan().read_back["pump"] == 0
