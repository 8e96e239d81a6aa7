"""Files as editors save them, and the limits on their size."""

import codecs
import re
import tomllib

import pytest

from plcrt.config import ConfigError
from plcrt.config.schema import MOST
from plcrt.config.source import LARGEST_FILE
from plcrt.simulation.site import load_simulated
from tests.sites import site, table, text

CLEAN = text({"inputs.level.unit": "m³"})
WINDOWS = CLEAN.replace("\n", "\r\n")


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "site.toml").write_bytes(data)
        return load_simulated(tmp_path / "site.toml")

    return load


SAVED = {
    "crlf": WINDOWS.encode(),
    "utf-8 with mark": WINDOWS.encode("utf-8-sig"),
    "utf-16 le with mark": codecs.BOM_UTF16_LE + WINDOWS.encode("utf-16-le"),
    "utf-16 be with mark": codecs.BOM_UTF16_BE + WINDOWS.encode("utf-16-be"),
    "utf-16 le": WINDOWS.encode("utf-16-le"),
    "utf-16 be": WINDOWS.encode("utf-16-be"),
    "utf-32": WINDOWS.encode("utf-32"),
    "no-break spaces": CLEAN.replace(" = ", "\u00a0=\u00a0").encode(),
    "code page in a comment": "# Füllstand\n".encode("cp1252") + CLEAN.encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(load, form):
    loaded = load(SAVED[form])
    assert loaded.document.inputs["level"].unit == "m³"
    assert tomllib.loads(loaded.text) == tomllib.loads(CLEAN)


def test_a_code_page_in_a_value_is_not_guessed(load):
    line = CLEAN[: CLEAN.index("m³")].count("\n") + 1
    with pytest.raises(ConfigError, match=rf"site.toml:{line}: .* save the file as UTF-8"):
        load(WINDOWS.encode("cp1252"))


@pytest.mark.parametrize("address", ["%mw100", " %Mw 100 ", "HOLDING:100", 40101, "400101"])
def test_an_address_reads_the_same_in_any_case_or_spelling(address):
    assert str(site({"outputs.pump.address": address}).document.outputs["pump"].address) == "holding:100"


def test_a_name_may_be_in_any_script_but_is_one_line():
    assert site({"name": "مخزن\u200cها"}).name == "مخزن\u200cها"
    with pytest.raises(ConfigError, match="name: must be one line"):
        site({"name": "a\nb"})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04\xff\x00\x00", "not UTF-8 text"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = " + b"1" * 5000, "too long"),
        (b'a = "unfinished', "not valid TOML"),
    ],
    ids=["empty", "binary", "nested", "long number", "cut short"],
)
def test_what_is_no_configuration_is_refused(load, data, cause):
    with pytest.raises(ConfigError, match=cause):
        load(data)


def test_the_size_limit_is_exact(load):
    largest = CLEAN.encode().ljust(LARGEST_FILE, b"#")
    assert load(largest).name == "rig"
    with pytest.raises(ConfigError, match=r"larger than the limit .* 4 MiB"):
        load(largest + b"#")


def test_a_thousand_loops_load():
    rig, changes = table(), {"inputs": {}, "outputs": {}, "loops": {}}
    for n in range(1000):
        changes["inputs"][f"h{n}"] = rig["inputs"]["level"] | {"address": f"input:{n}"}
        changes["outputs"][f"u{n}"] = rig["outputs"]["pump"] | {"address": f"%MW{1000 + n}"}
        changes["loops"][f"t{n}"] = rig["loops"]["tank"] | {"pv": f"h{n}", "out": f"u{n}", "registers": 100 + 50 * n}
    large = site(changes)
    assert len(large.engine().loops) == len(large.rig().tanks) == 1000


@pytest.mark.parametrize("kind", MOST)
def test_too_many_entries_are_refused_before_any_is_read(kind):
    faulty = {f"n{n}": {} for n in range(MOST[kind] + 1)}
    with pytest.raises(ConfigError, match=re.escape(f"{kind}: there are {len(faulty)}, and the limit is {MOST[kind]}")):
        site({kind: faulty})
