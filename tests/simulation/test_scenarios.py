import re

import pytest

from plcrt.config import ConfigError
from tests.sites import site


def with_scenario(**scenario):
    return site({"scenarios.x": {"duration": "1min"} | scenario})


def event(**fields):
    return {"events": [{"at": 1, "load": 0.0}, {"at": 2} | fields]}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"limits": [1, 0]}, "limits: must be [low, high]"),
        ({"plnat": {}}, "plnat: unknown key; did you mean 'plant'?"),
        ({"devices": {}}, "devices: unknown key"),
        (event(), "events.2: does nothing"),
        (event(at="2min", load=1), "events.2.at: is after the end"),
        (event(setpiont=1), "events.2.setpiont: unknown key; did you mean 'setpoint'?"),
    ],
)
def test_a_malformed_scenario_is_refused_at_loading(scenario, message):
    with pytest.raises(ConfigError, match=r"site.toml:\d+: scenarios.x." + re.escape(message)):
        with_scenario(**scenario)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"duration": 0.1}, "duration: is shorter than one scan"),
        ({"plant": {"a": -1}}, "plant.a: must be at least 0"),
        ({"loops": {"tank": {"controller": {"type": "pi", "kc": 1}}}}, "loops.tank.controller.ti: is missing"),
        (event(setpoint=9), "events.2: setpoint 9 is outside its limits"),
        (event(output=0.5), "events.2: the output can be set in manual only"),
        (event(loop="tnak", setpoint=1), "events.2.loop: there is no loop 'tnak'; did you mean 'tank'?"),
        (event(loop="tnak", load=1), "events.2: there is no tank 'tnak'"),
        (event(tuning={"kpp": 1}), "events.2.tuning.kpp: is not a tunable parameter"),
        (event(tuning={"kp": "1s"}), "events.2.tuning.kp: expected a number"),
        (event(plant={"b": 0}), "events.2.b: must be above 0"),
    ],
)
def test_a_scenario_that_does_not_fit_is_named_but_lets_the_site_load(scenario, message):
    loaded = with_scenario(**scenario)
    [found] = loaded.simulation_errors()
    with pytest.raises(ConfigError, match=r"site.toml:\d+: scenarios.x." + re.escape(message)) as refusal:
        loaded.playing("x")
    assert str(found) == str(refusal.value)


def test_a_scenario_whose_controller_acts_the_wrong_way_is_named():
    loops = {"tank": {"controller": {"type": "pi", "kc": 1, "ti": 1, "action": "direct"}}}
    [found] = with_scenario(loops=loops).simulation_errors()
    assert "scenarios.x.loops.tank.controller.action: is the wrong way round" in str(found)


def test_overrides_merge_and_leave_the_site_itself_alone():
    loaded = with_scenario(plant={"a": 0.01}, inputs={"level": {"type": "uint16"}})
    assert loaded.playing("x").rig().tank(None).model.tunables() == {"a": 0.01, "b": 0.0122}
    assert loaded.playing("x").document.inputs["level"].range == (0, 1.5)
    assert loaded.rig().tank(None).model.a == loaded.table["plant"]["a"] == 0.00497


def test_another_type_replaces_the_whole_table():
    played = with_scenario(loops={"tank": {"controller": {"type": "pi", "kc": 1, "ti": 9}}}).playing("x")
    assert played.program.loops["tank"].controller.params == {"kc": 1, "ti": 9}


def test_the_demo_must_name_a_scenario_that_exists():
    with pytest.raises(ConfigError, match="did you mean 'steps'"):
        site({"demo.scenario": "step"})
