"""Installed outside the checkout, from a wheel and from a git URL, `plcrt demo` runs.

Each install goes into an empty environment. To spare downloads, that is given links to the dependencies that
pyproject.toml declares, and to no others: an import that is not declared fails here as it would for a user.
"""

import importlib.metadata
import os
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from hil.test_demo import READING, on_free_ports
from plcrt.cli import COMMANDS
from tests.programs import need, unavailable
from tests.sites import CONFIG

ROOT = CONFIG.parent
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    if "No matching distribution found for hatchling" in done.stderr:
        unavailable("pip cannot fetch the build backend")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def commit_working_tree(repository):
    git = need("git")
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    for name in run(git, "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, repository / name)
    run(git, "init", cwd=repository)
    run(git, "add", ".", cwd=repository)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    run(git, *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "Working tree", cwd=repository)


def link_dependencies(requirements, packages, extras=()):
    for requirement in map(Requirement, requirements):
        if requirement.marker and not any(requirement.marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            continue
        distribution = importlib.metadata.distribution(requirement.name)
        for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (packages / name).exists():
                (packages / name).symlink_to(distribution.locate_file(name))
        link_dependencies(distribution.requires or (), packages, requirement.extras)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_plcrt_runs_the_demo(tmp_path, origin):
    repository, home, work = tmp_path / "repository", tmp_path / "venv", tmp_path / "work"
    commit_working_tree(repository)
    source = f"git+{repository.as_uri()}"
    if origin == "wheel":
        run(*PIP, "wheel", "--no-deps", repository, cwd=tmp_path)
        [source] = tmp_path.glob("plcrt-*.whl")
    venv.create(home, symlinks=True)
    [packages] = home.glob("lib/python*/site-packages")
    link_dependencies(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"], packages)
    run(*PIP, "--python", home / "bin/python", "install", source, cwd=tmp_path)
    shutil.rmtree(repository)

    work.mkdir()
    plcrt = home / "bin/plcrt"
    run(home / "bin/python", "-c", "; ".join(f"import plcrt.cli.{command}" for command in COMMANDS), cwd=work)
    assert Path(run(plcrt, "check", "rig", cwd=work).partition(" is valid")[0]).is_relative_to(packages)
    assert {path.name for path in packages.glob("plcrt/**/*.toml")} >= {path.name for path in CONFIG.glob("*.toml")}
    static = Path("plcrt/hmi/web/static")
    assert {path.name for path in (packages / static).iterdir()} == {path.name for path in (ROOT / static).iterdir()}
    run(plcrt, "init", cwd=work)
    site = work / "rig.toml"
    site.write_text(on_free_ports(site.read_text("utf-8")), "utf-8")
    shown = run(plcrt, "demo", site.name, "--duration", "3s", cwd=work)
    first, *_, last = filter(None, map(READING.search, shown.splitlines()))
    assert float(last[1]) > float(first[1])
    assert last[3] == "auto"
