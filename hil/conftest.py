import contextlib

import pytest

from hil.harness import Stack
from hil.process import whole_lines

_SHOWN_LINES = 60


@pytest.fixture
def stack(tmp_path):
    """Makes Stacks, and ends their processes. pytest shows the printed logs when the test fails."""
    made = []

    def make(changes=None, example="rig", **options):
        folder = tmp_path / f"site{len(made)}"
        folder.mkdir()
        made.append(Stack(folder, changes, example, **options))
        cleanup.callback(made[-1].close)
        return made[-1]

    with contextlib.ExitStack() as cleanup:
        yield make
    for process in (process for site in made for process in site.processes):
        lines = whole_lines(process.log_path)
        print(f"--- {process.log_path}", *lines[-_SHOWN_LINES:], sep="\n")
        assert not any("Traceback" in line for line in lines), f"a traceback in {process.log_path}"
