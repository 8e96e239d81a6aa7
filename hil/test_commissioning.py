"""From an unknown tank to a tuned loop, by the four commands of the manual."""

import json

import numpy as np
from pytest import approx

from hil.harness import wait_until

SECRET = {"model": "sqrt_tank", "a": 0.0071, "b": 0.0165, "level": 0.4, "noise": 0.002, "seed": 5}
UNTUNED = {
    "scenarios": None,
    "loops.tank.mode": "manual",
    "loops.tank.controller": {"type": "sqrt_pi", "kp": 1.0, "ki": 0.001, "kl": 0.0},
}
SETTLING, OVERSHOOT, STEP = 120, 5, 0.3


def test_four_commands_tune_a_tank_that_they_are_not_told_about(stack):
    site = stack(UNTUNED | {"plant": SECRET}, speed=20)
    site.plant.start()
    site.configure(UNTUNED | {"plant": None})
    log, model = site.folder / "fill.csv", site.folder / "tank.json"

    def succeed(*arguments, config=True):
        done = site.command(*arguments, "--json", config=config, timeout=240)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    succeed("probe")
    site.runtime.start()
    succeed("steptest", "--yes", "--duration", "10min", "--log", log)
    fit = succeed("identify", log, "--save", model, config=False)
    assert (fit["model"], fit["verdict"]) == ("sqrt_tank", "good")
    assert [fit["parameters"][key] for key in "ab"] == approx([SECRET["a"], SECRET["b"]], rel=0.03)
    wanted = ("--settling-time", SETTLING, "--overshoot", OVERSHOOT, "--step", STEP)
    succeed("tune", "--model", model, "--aim", "tight", *wanted, "--apply")

    def hold(setpoint):
        site.set(setpoint=setpoint, mode="auto")
        began = site.plant_show()["time_s"]
        wait_until(lambda: site.plant_show()["time_s"] > began + 2 * SETTLING, timeout=60)
        return np.array([(e["time_s"] - began, e["level"]) for e in site.record() if e["time_s"] > began]).T

    hold(0.5)
    times, levels = hold(0.5 + STEP)
    error = (levels - 0.5 - STEP) / STEP
    print(f"a, b: {fit['parameters']}; overshoot {error.max():.2%}; settling {times[abs(error) > 0.01][-1]:.0f} s")
    assert error.max() < OVERSHOOT / 100
    assert times[abs(error) > 0.01][-1] < SETTLING
