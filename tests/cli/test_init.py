import json
from pathlib import Path

import pytest

from tests.sites import CONFIG, text


@pytest.mark.parametrize(("arguments", "example"), [((), "rig"), (("serial",), "serial")])
def test_an_example_is_written_with_its_comments(plcrt, arguments, example):
    assert plcrt("init", *arguments).status == 0
    assert Path(f"{example}.toml").read_bytes() == (CONFIG / f"{example}.toml").read_bytes()


@pytest.mark.parametrize("name", ["north", "Behälter 2", 'a"b\\1'])
def test_a_new_site_passes_the_check_under_its_name(plcrt, name):
    assert plcrt("init", name, "--example", "small-tank").status == 0
    report = json.loads(plcrt("check", f"{name}.toml", "--json").out)
    assert (report["name"], report["period_s"]) == (name, 0.1)


def test_a_bare_name_means_the_users_file_before_the_example(plcrt):
    Path("rig.toml").write_text(text({"name": "mine"}), "utf-8")
    assert json.loads(plcrt("check", "rig", "--json").out)["name"] == "mine"


def test_an_existing_file_is_kept(plcrt):
    Path("north.toml").write_text("a day's work")
    status, _, err = plcrt("init", "north")
    assert (status, Path("north.toml").read_text()) == (1, "a day's work")
    assert "exists already" in err
