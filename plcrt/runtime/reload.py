"""Reads and checks the file again, on a thread, while the scan goes on."""

import threading
from pathlib import Path
from typing import NamedTuple

from plcrt.config import Site, load_site
from plcrt.engine.engine import Engine
from plcrt.fieldbus.plan import Plan
from plcrt.runtime.listeners import Listeners, bind_listeners
from plcrt.support.failure import Failure
from plcrt.support.log import log


class Prepared(NamedTuple):
    """All that a configuration needs to take over."""

    site: Site
    engine: Engine
    plan: Plan
    listeners: Listeners


def prepare(site: Site, speed: float, bound: Listeners) -> Prepared:
    for warning in site.warnings():
        log.warning("check the configuration", problem=warning)
    return Prepared(site, site.engine(), site.plan(speed), bind_listeners(site, bound))


class Reloader:
    def __init__(self, path: Path, speed: float) -> None:
        self.path, self.speed = path, speed
        self.asked = False
        self._busy = False
        self._outcome: Prepared | str | None = None

    def poll(self, bound: Listeners) -> Prepared | str | None:
        """Between scans. Returns a configuration that is ready, or why it was refused."""
        if outcome := self._outcome:
            self._outcome, self._busy = None, False
        elif self.asked and not self._busy:
            self.asked, self._busy = False, True
            try:
                threading.Thread(target=self._load, args=(bound,), daemon=True, name="reload").start()
            except RuntimeError as error:
                self._outcome = str(error)
        return outcome

    def _load(self, bound: Listeners) -> None:
        try:
            self._outcome = prepare(load_site(self.path), self.speed, bound)
        except Failure as failure:
            self._outcome = str(failure)
        except BaseException as error:  # a user's block module may do anything, even exit
            self._outcome = f"{self.path}: {error!r}"
