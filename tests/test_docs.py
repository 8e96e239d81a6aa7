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


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_the_page(page):
    assert page.name == "README.md" or f"](docs/{page.name}) |" in PAGES[0].read_text("utf-8")


def test_configuration_examples_load(page):
    """A block marked "toml EXAMPLE" extends that shipped file."""
    for example, text in re.findall(r"```toml (\S+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert extended(example, text).simulation_errors() == []


def test_python_examples_run(page):
    for example in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(example, {"__name__": __name__})
