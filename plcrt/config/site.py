"""A whole configuration, checked."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plcrt.config import checks
from plcrt.config.schema import Document, check_outline
from plcrt.config.source import ConfigError, parse_toml, read_text
from plcrt.engine.engine import Engine
from plcrt.engine.spec import Program
from plcrt.fieldbus.plan import Plan, make_plan
from plcrt.settings.values import SettingError


@dataclass(frozen=True)
class Site:
    path: Path
    text: str
    document: Document
    program: Program
    table: dict[str, Any]  # what `document` was made from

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

    def warnings(self) -> list[str]:
        return list(checks.warnings(self.document, self.plan()))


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
    return site
