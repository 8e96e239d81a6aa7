"""A whole configuration, checked."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from plcrt.blocks.values import SettingError, suggest
from plcrt.config import checks
from plcrt.config.scenario import Scenario, merged
from plcrt.config.schema import Document, check_outline
from plcrt.config.source import ConfigError, parse_toml, read_text
from plcrt.engine.engine import Engine
from plcrt.engine.spec import Program
from plcrt.fieldbus.plan import Plan, make_plan
from plcrt.plant.rig import Rig


@dataclass(frozen=True)
class Site:
    path: Path
    text: str
    document: Document
    program: Program
    table: dict[str, Any]  # what `document` was made from
    scenario: Scenario | None = None  # the one that it plays; its overrides are applied already

    @property
    def name(self) -> str:
        return self.document.name or self.path.stem

    @property
    def period(self) -> float:
        return self.program.period

    def engine(self) -> Engine:
        return Engine(self.program)

    def plan(self, speed: float = 1.0) -> Plan:
        document = self.document
        return make_plan(self.period / speed, document.devices, document.inputs, document.outputs)

    def rig(self) -> Rig:
        if self.document.plant is None:
            raise ConfigError(f"{self.path}: has no [plant] table to simulate; `plcrt init` writes an example")
        rig = Rig(self.document.plant, self.program, self.document.inputs, self.document.outputs)
        for event in self.scenario.timeline() if self.scenario else ():
            if changes := event.plant_changes(rig):
                rig.scheduled.append((event.at, changes))
        return rig

    def playing(self, scenario: str | Scenario) -> "Site":
        """The site as one of its scenarios, or one from elsewhere, changes it."""
        known = self.document.scenarios
        if isinstance(scenario, str) and scenario not in known:
            hint = suggest(scenario, known) or "; it has no [scenarios.NAME] table"
            raise ConfigError(f"{self.path}: has no scenario {scenario!r}{hint}")
        self.rig()
        try:
            return _playing(self, known[scenario] if isinstance(scenario, str) else scenario)
        except SettingError as error:
            if isinstance(scenario, str):
                raise ConfigError.of(error.under("scenarios", scenario), self.path, self.text) from None
            raise ConfigError(f"{self.path}: does not fit the scenario: {error}") from None

    def warnings(self) -> list[str]:
        return list(checks.warnings(self.document, self.plan()))

    def misfits(self) -> list[ConfigError]:
        """What shows only against the simulated plant, and so stops `check` but not `run`.

        That is a loop that acts the wrong way round, or a scenario that does not fit the site.
        """
        if self.document.plant is None or not self.document.loops:
            return []
        errors = list(checks.wrong_actions(self.engine(), self.rig()))
        for name, scenario in {} if errors or self.scenario else self.document.scenarios.items():
            try:
                site = _playing(self, scenario)
                found = list(checks.wrong_actions(site.engine(), site.rig())) if scenario.overrides else []
            except SettingError as error:
                found = [error]
            errors += [error.under("scenarios", name) for error in found]
        return [ConfigError.of(error, self.path, self.text) for error in errors]


def load_site(path: Path) -> Site:
    return parse_site(read_text(path), path)


def parse_site(text: str, path: Path) -> Site:
    table = parse_toml(text, path)
    try:
        return build_site(table, text, path)
    except SettingError as error:
        raise ConfigError.of(error, path, text) from None


def build_site(table: dict[str, Any], text: str, path: Path) -> Site:
    check_outline(table)
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # a user's own block may lie beside the file
    document = Document.from_table(table)
    checks.check_devices(document)
    checks.check_loops(document)
    points: dict[str, list[str]] = {name: [] for name in document.devices}
    for name, point in (*document.inputs.items(), *document.outputs.items()):
        points[point.device].append(name)
    control = document.inputs, document.outputs, document.loops, document.blocks
    program = Program(document.scan.period, *control, table, document.alarms, points)
    site = Site(path, text, document, program, table)
    site.engine()
    checks.check_timing(site.plan(), site.period)
    if document.plant:
        site.rig()
    return site


def _playing(site: Site, scenario: Scenario) -> Site:
    if scenario.overrides:
        rest = {key: value for key, value in site.table.items() if key not in ("scenarios", "demo")}
        site = build_site(merged(rest, scenario.overrides), site.text, site.path)
    if scenario.duration < site.period:
        raise SettingError(f"is shorter than one scan, {site.period:g} s", "duration")
    scenario.rehearse(site.engine(), site.rig())
    return replace(site, scenario=scenario)
