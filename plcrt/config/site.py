"""A whole configuration, checked."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plcrt.blocks.values import SettingError
from plcrt.config import checks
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
        return Rig(self.document.plant, self.program, self.document.inputs, self.document.outputs)

    def warnings(self) -> list[str]:
        return list(checks.warnings(self.document, self.plan()))

    def wrong_actions(self) -> list[ConfigError]:
        errors = checks.wrong_actions(self.engine(), self.rig()) if self.document.plant else ()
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
    program = Program(document.scan.period, document.inputs, document.outputs, document.loops, document.blocks)
    site = Site(path, text, document, program)
    site.engine()
    checks.check_timing(site.plan(), site.period)
    if document.plant:
        site.rig()
    return site
