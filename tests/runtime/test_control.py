"""The scan's own steps, with no device and no HMI process."""

import os

from plcrt.engine.signals import Readings
from plcrt.messages import Order
from plcrt.runtime.control import Control
from plcrt.runtime.reload import Prepared
from tests.sites import site


def test_a_command_that_a_stop_overtakes_is_not_reported_as_applied(tmp_path, monkeypatch):
    """The HMI process would take the engine's older value for the newer one, and store it."""
    rig = site()
    control = Control(Prepared(rig, rig.engine(), {}, {}), tmp_path, 1.0)

    def read_until_stopped(*_):
        control.stopping = True
        return Readings()

    monkeypatch.setattr(control.fieldbus, "read", read_until_stopped)
    control.hmi._orders.append(Order(1, {"loop": "tank", "mode": 0}))
    control._scan()
    os.close(control._stop)
    assert (control.hmi.applied, control.engine.signals["tank.requested_mode"]) == (0, 1)
