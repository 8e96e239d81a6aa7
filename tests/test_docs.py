import re
from pathlib import Path

import pytest

from docs.generate import regenerate
from tests.sites import extended

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def test_generated_tables_are_current(page):
    assert regenerate(page.read_text("utf-8")) == page.read_text("utf-8"), "run `make docs`"


def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_configuration_examples_load(page):
    """A block marked "toml EXAMPLE" extends that shipped file."""
    for example, text in re.findall(r"```toml (\S+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert extended(example, text).misfits() == []


def test_python_examples_run(page):
    for example in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(example, {"__name__": __name__})
