"""Logs made by the plant simulator, which shares no integrator with the fitter."""

import numpy as np

from plcrt.commissioning.identify.record import Record
from plcrt.plant.spec import TankSpec
from plcrt.plant.tank import Tank

A, B = 0.00497, 0.0122
PERIOD = 4.0
PLAIN = {"model": "sqrt_tank", "a": A, "b": B, "level": 0.3}
STEPS = np.repeat([0.25, 0.45, 0.15, 0.35, 0.1, 0.5, 0.3, 0.2], 50)
FILL_AND_DRAIN = np.repeat([0.0, 0.8, 0.0], [5, 50, 145])


def levels(plant, time, drive):
    tank, seen = Tank("tank", TankSpec.from_table(plant), (-1e9, 1e9), None), []
    for now, command in zip((time - time[0]).tolist(), drive.tolist(), strict=True):
        tank.advance_to(now)
        seen.append(tank.model.out)
        tank.drive(command)
    return np.array(seen)


def logged(plant, drive=STEPS, noise=0.004, seed=1, time=None):
    time = PERIOD * np.arange(len(drive)) if time is None else time
    true = levels(plant | {"output": float(drive[0])}, time, drive)
    return Record(time, true + np.random.default_rng(seed).normal(0, noise, len(time)), drive)
