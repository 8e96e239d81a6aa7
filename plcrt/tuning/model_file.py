"""A configuration with the tank of `plcrt identify --save` in place of its own."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plcrt.blocks import SettingError
from plcrt.config import ConfigError, Site
from plcrt.config.site import build_site
from plcrt.config.source import parse_toml, read_text
from plcrt.plant.spec import Conditions
from plcrt.support.failure import BadInput


@dataclass(frozen=True)
class Identified:
    path: Path
    plant: dict[str, Any]
    rmse: float
    verdict: str


def read_model(path: Path) -> Identified:
    advice = "write one with `plcrt identify LOG --save FILE`"
    try:
        saved = json.loads(read_text(path))
    except (ValueError, RecursionError):
        raise BadInput(f"{path}: is not JSON; {advice}") from None
    if not isinstance(saved, dict) or "format" not in saved:
        raise BadInput(f"{path}: is not a model file; {advice}")
    if saved["format"] != 1:
        raise BadInput(f"{path}: has format {saved['format']!r}, and this plcrt reads format 1")
    plant, rmse, verdict = (saved.get(key) for key in ("plant", "rmse", "verdict"))
    if not isinstance(plant, dict) or not plant:
        raise BadInput(f"{path}: has no `plant` to simulate; tuning needs a test in which the output moves")
    if not isinstance(rmse, int | float) or not 0 <= rmse < math.inf or verdict not in ("good", "fair", "poor"):
        raise BadInput(f"{path}: its `rmse` or `verdict` is missing or damaged; {advice}")
    return Identified(path, plant, float(rmse), verdict)


def load_with_model(path: Path, model: Identified) -> Site:
    """Of the file's own plant there remain only the loads, noise and starting level that its scenarios name."""
    text = read_text(path)
    table = parse_toml(text, path) | {"plant": model.plant}
    scenarios, kept = table.get("scenarios"), {"level", *Conditions.declared("param")}
    for scenario in scenarios.values() if isinstance(scenarios, dict) else ():
        if isinstance(scenario, dict) and isinstance(scenario.get("plant"), dict):
            scenario["plant"] = {key: value for key, value in scenario["plant"].items() if key in kept}
    try:
        return build_site(table, text, path)
    except SettingError as error:
        if error.key[:1] == ("plant",):
            raise BadInput(f"{model.path}: does not fit {path}: {error}") from None
        raise ConfigError.of(error, path, text) from None
