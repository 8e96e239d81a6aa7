from pathlib import Path

import pytest

_IN_REAL_TIME = [
    Path(__file__).parent / folder for folder in ("hil", "tests/fieldbus", "tests/hmi/web", "tests/commissioning/probe")
]


def pytest_collection_modifyitems(config, items):
    """A shared machine now and then stalls for longer than a device's timeout, which plcrt rightly takes for a fault.

    So a test on the real clock gets two more tries, each listed in the summary. A real pump never does.
    """
    if not config.getoption("--rig", None):
        for item in items:
            if any(item.path.is_relative_to(folder) for folder in _IN_REAL_TIME):
                item.add_marker(pytest.mark.flaky(reruns=2))
