"""The six promises at the pump, over generated sites and histories. `make promises` runs more of them."""

import os

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.promises.history import History

HISTORIES = int(os.environ.get("HISTORIES", 80))
SEED = int(os.environ.get("SEED", 1))


def search(histories=HISTORIES, start=SEED, shrink=False):
    """Raises AssertionError, with the history that breaks a promise."""
    chosen = settings(
        max_examples=histories,
        stateful_step_count=25,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, *[Phase.shrink] * shrink],
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(seed(start)(History), settings=chosen)


def test_the_six_promises_hold_at_the_device():
    search(shrink="SHRINK" in os.environ)
