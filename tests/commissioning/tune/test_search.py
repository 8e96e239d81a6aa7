import math

from pytest import approx

from plcrt.blocks import Controller, SettingError, param
from plcrt.commissioning.tune.search import search, search_ranges


class Own(Controller):
    gain: float = param("", default=1.0, above=0, tunable=True)
    share: float = param("", default=1.0, at_least=0, at_most=1, tunable=True)
    shift: float = param("", default=0.0, tunable=True)
    deadband: float = param("", default=0.0, at_least=0, tunable=True)


def test_it_finds_the_best_settings_of_any_declared_controller():
    def cost(settings):
        return 100 * (
            math.log(settings["gain"] / 7) ** 2 + (settings["share"] - 0.3) ** 2 + (settings["shift"] + 1) ** 2
        )

    assert search(cost, search_ranges(Own()), 300) == approx({"gain": 7, "share": 0.3, "shift": -1}, abs=0.05)


def test_it_keeps_to_its_budget_and_to_what_the_controller_accepts():
    def cost(settings):
        tried.append(settings)
        if settings["gain"] > 3:
            raise SettingError("is too high")
        return -settings["gain"]

    tried = []
    assert 2 < search(cost, search_ranges(Own(), held=("share", "shift")), 10)["gain"] <= 3
    assert len(tried) <= 10
