"""A simulated week of random faults, commands, reloads and crashes, judged by what the actuators got."""

import random
from collections import Counter

import pytest
from pytest import approx

from plcrt.engine.commands import Command, Refused
from plcrt.engine.reload import hand_over
from plcrt.engine.spec import Mode
from plcrt.plant.faults import Fault
from plcrt.plant.virtual import VirtualField
from tests.drive import carry_over
from tests.sites import site

WEEK = 7 * 86400
HOLD = 5  # s
FLOAT = {"type": "float32", "range": [0.0, 1.5]}
SITE = {
    "scenarios": None,
    "plant": {"model": "sqrt_tank", "a": 0.00497, "b": 0.0122, "level": 0.5, "noise": 0.0005},
    "inputs.level.max_rate": 0.03,
    "inputs.level.frozen_after": 20,
    "inputs.permit": {"device": "plc", "address": "discrete:0"},
    "outputs.pump.safe": 0.05,
    "loops.tank.controller": {"type": "sqrt_pi", "kp": 2.0, "ki": 0.025, "kl": 0.4},
    "loops.tank.interlock": {"unless": "permit", "latch": True},
    # A cascade whose level comes over another bus, and whose valve has no watchdog behind it.
    "devices.far": {"url": "tcp://127.0.0.1:5503"},
    "devices.drive": {"url": "tcp://127.0.0.1:5504"},
    "inputs.depth": FLOAT | {"device": "far", "address": "%MW0", "max_rate": 0.03, "frozen_after": 20},
    "inputs.flow": FLOAT | {"device": "drive", "address": "%MW0", "range": [0.0, 1.0]},
    "outputs.valve": {"device": "drive", "address": "%MW10", "raw": [0, 10000], "range": [0.0, 1.0], "safe": 0.05},
    "loops.outer": {"pv": "depth", "out": "inner", "setpoint": 0.5, "setpoint_limits": [0.0, 1.2], "mode": "auto"},
    "loops.outer.controller": {"type": "pi", "kc": 1.5, "ti": 100, "setpoint_weight": 0},
    "loops.inner": {"pv": "flow", "out": "valve", "mode": "cascade", "on_bad_pv": {"resume": "manual"}},
    "loops.inner.controller": {"type": "pi", "kc": 0.2, "ti": 6},
}
EDITS = [{}, {"loops.tank.controller.kp": 1.5}, {"loops.outer.controller.ti": 150}, {"loops.tank.setpoint_ramp": 0.01}]
PLAIN_TO_SEE = ("open_wire", "under_range", "over_range", "nan")
FAULTS = {
    "level": ("open_wire", "under_range", "over_range", "frozen", "spike", "jump"),
    "depth": ("nan", "over_range", "frozen", "spike", "jump"),
    "flow": ("nan", "under_range"),
    **dict.fromkeys(("plc", "far", "drive"), ("silent", "slow", "garbled", "busy", "absent")),
}
SAFE = 0.05
INTEGRAL_STEP = 0.04  # of either controller, at the largest error
ORDINARY_MOVE = 0.25  # the P action on a full step of the flow's setpoint, or on the fastest plausible level


class Actuator:
    """Checks one output after each second."""

    def __init__(self, campaign, name, device, loop, readings):
        self.campaign, self.name, self.device, self.loop, self.readings = campaign, name, device, loop, readings
        self.value, self.blind_for, self.idle_for, self.cut_off_for = campaign.rig.commands[name], {}, 0, 0

    def check(self, alive, ordered):
        campaign, before = self.campaign, self.value
        value = self.value = campaign.rig.commands[self.name]
        loop, seen = campaign.engine.loops[self.loop], campaign.seen
        reached = alive and campaign.field.links[self.device].answers
        automatic = loop.requested != Mode.MANUAL
        blind = [name for name in self.readings(loop) if alive and automatic and campaign.is_bad(name)]
        self.blind_for = {name: self.blind_for.get(name, 0) + 1 for name in blind}
        self.cut_off_for = 0 if reached else self.cut_off_for + 1
        assert 0.0 <= value <= 1.0
        if blind and self.loop == "tank":
            assert value in (approx(before), SAFE), "it moved on a bad reading"
        if max(self.blind_for.values(), default=0) > HOLD and reached and campaign.time > campaign.started + HOLD:
            assert value == SAFE, "it is not safe after the hold time"
            seen["safe on time"] += 1
        if self.cut_off_for > 6 and self.device == "plc":
            assert value == SAFE, "the watchdog did not act"
            seen["watchdog"] += 1
        if self.loop == "tank" and reached and not campaign.rig.constants["permit"]:
            assert value == SAFE, "the interlock did not act"
            seen["interlocked"] += 1
        in_control = reached and loop.mode in (Mode.AUTO, Mode.CASCADE)
        if value not in (SAFE, ordered.get(self.loop)):
            returning = self.idle_for > 2
            assert abs(value - before) < (1e-9 if not in_control else INTEGRAL_STEP if returning else ORDINARY_MOVE)
            seen["returns"] += returning and in_control
        self.idle_for = 0 if in_control else self.idle_for + 1


class Campaign:
    def __init__(self, seed):
        self.chance, self.sites = random.Random(seed), [site(SITE | edit) for edit in EDITS]
        self.site = self.sites[0]
        self.engine, self.rig = self.site.engine(), self.site.rig()
        self.field = VirtualField(self.rig, self.site.plan(), 1.0)
        self.field.write(dict(self.rig.commands), -1.0)  # arms the watchdog
        self.field.reconnect()
        self.time = self.started = self.dead_until = 0
        self.setpoints, self.manual, self.seen = {"tank": 0.5, "outer": 0.5}, {}, Counter()
        self.actuators = [
            Actuator(self, "pump", "plc", "tank", lambda loop: ["level"]),
            Actuator(self, "valve", "drive", "inner", self.cascade_readings),
        ]

    @staticmethod
    def cascade_readings(loop):
        return ["flow", *["depth"] * (loop.requested == Mode.CASCADE and loop.master.requested == Mode.AUTO)]

    def is_bad(self, name):
        device = self.rig.inputs[name].device
        return self.rig.faults.of_input.get(name) in PLAIN_TO_SEE or not self.field.links[device].answers

    def second(self, eventful):
        self.time += 1
        if eventful and self.time > self.dead_until and self.chance.random() < 1 / 40:
            self.chance.choices([self.fault, self.command, self.permit, self.reload, self.crash], [6, 8, 1, 1, 1])[0]()
        if alive := self.time > self.dead_until:
            self.field.write(self.engine.step(1.0, self.field.readings(self.time)), self.time)
        else:
            self.field.advance_to(self.time)
        for actuator in self.actuators:
            actuator.check(alive, self.manual)

    def fault(self):
        target = self.chance.choice(list(FAULTS))
        duration = self.chance.choice([1, 2, 3, 5, 6, 7, 30, 300])
        self.field.inject(Fault(target, self.chance.choice(FAULTS[target]), duration), self.time)

    def command(self):
        name, value = self.chance.choice(["tank", "outer", "inner"]), self.chance.uniform(-0.1, 1.3)
        usual = {"mode": Mode.CASCADE if name == "inner" else Mode.AUTO, "reset": name == "tank"}
        others = [{"mode": Mode.MANUAL}, {"mode": Mode.AUTO}, {"mode": Mode.MANUAL, "output": value}]
        fields = self.chance.choice([usual] * 4 + [{"setpoint": value}] * 2 * (name != "inner") + others)
        try:
            self.engine.apply(Command(name, **fields))
        except Refused:
            self.seen["refused"] += 1
            return
        self.setpoints[name] = fields.get("setpoint", self.setpoints.get(name))
        self.manual[name] = fields.get("output", self.manual.get(name))
        if name == "outer" and "output" in fields:
            self.actuators[1].idle_for = 0  # an operator's step of the flow

    def permit(self):
        self.rig.constants["permit"] = float(self.chance.random() < 0.8)

    def reload(self):
        self.site, old = self.chance.choice(self.sites), self.engine
        self.engine = self.site.engine()
        hand_over(old, self.engine)
        self.field.reconnect()

    def crash(self):
        old, self.engine = self.engine, self.site.engine()
        carry_over(old, self.engine)
        self.field.reconnect()
        self.started = self.dead_until = self.time + self.chance.choice([0, 2, 10, 120])
        assert all(self.engine.loops[name].setpoint.target == self.setpoints[name] for name in ("tank", "outer"))


@pytest.mark.timeout(1200)
def test_a_week_of_random_faults_and_commands():
    campaign = Campaign(seed=1)
    for _ in range(WEEK):
        campaign.second(eventful=True)
    assert min(campaign.seen[key] for key in ("safe on time", "watchdog", "interlocked", "returns", "refused")) > 100

    campaign.rig.constants["permit"] = 1.0
    for second in range(3000):
        if second == 400:
            campaign.engine.apply(Command("tank", setpoint=0.7, mode=Mode.AUTO, reset=True))
            campaign.engine.apply(Command("outer", setpoint=0.7, mode=Mode.AUTO))
            campaign.engine.apply(Command("inner", mode=Mode.CASCADE))
        campaign.second(eventful=False)
    assert [tank.model.out for tank in campaign.rig.tanks.values()] == approx([0.7, 0.7], abs=0.005)
    assert campaign.engine.faults == {}
