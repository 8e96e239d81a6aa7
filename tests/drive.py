"""An engine stepped by hand, with readings that the test chooses."""

from pathlib import Path

from plcrt.engine.commands import Command
from plcrt.engine.handover import hand_over
from plcrt.engine.retain import restore, retained_now
from plcrt.engine.signals import BAD, GOOD, Readings
from plcrt.engine.spec import Mode
from plcrt.station import state_file
from tests.sites import site

PI = {"loops.tank.controller": {"type": "pi", "kc": 2.0, "ti": 20.0}}


class Drive:
    def __init__(self, changes=None, example="rig", standing=0.4, folder=Path(), **inputs):
        self.site = site(changes, example, folder)
        self.engine = self.site.engine()
        self.inputs = {"level": 0.5} | inputs  # None is a bad reading
        self.standing = {} if standing is None else dict.fromkeys(self.engine.outputs, standing)
        self.offline = set()
        self.commands = []
        self.written = {}

    def command(self, loop="tank", **fields):
        self.commands.append(Command(loop, **fields))

    def scan(self, count=1, dt=None, **inputs):
        """Returns the pump's value after the last scan, or None if it was not written."""
        self.inputs |= inputs
        values = {name: (0.0, BAD) if value is None else (value, GOOD) for name, value in self.inputs.items()}
        for _ in range(count):
            readings = Readings(values, self.standing, self.offline)
            self.written = self.engine.step(self.site.period if dt is None else dt, readings, self.commands)
            self.standing, self.commands = {}, []
        return self.written.get("pump")

    def reload(self, changes=None):
        self.site = site(changes)
        old, self.engine = self.engine, self.site.engine()
        return hand_over(old, self.engine)

    def restart(self, changes=None):
        """By way of the state file's bytes. The outputs stand as they were."""
        stored = state_file.render({name: retained_now(loop) for name, loop in self.engine.loops.items()})
        self.site = site(changes)
        self.engine, self.standing = self.site.engine(), self.written
        return {name: restore(self.engine.loops[name], kept) for name, kept in state_file.parse(stored).items()}

    def trace(self, count, **inputs):
        return [self.scan(**inputs) for _ in range(count)]

    def __getitem__(self, signal):
        return self.engine.signals[signal]

    def mode(self, loop="tank"):
        return Mode(self[f"{loop}.mode"])
