"""`plcrt identify`, on made and on measured logs."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from plcrt.cli import main
from tests.commissioning.identify.logs import FILL_AND_DRAIN, PLAIN, A, B, logged

DATA = Path(__file__).parents[4] / "shared" / "data"
measured = pytest.mark.skipif(not DATA.is_dir(), reason="the measured logs are not here")


@pytest.fixture
def log(tmp_path):
    record, path = logged(PLAIN, FILL_AND_DRAIN), tmp_path / "log.csv"
    rows = np.column_stack([record.time, record.input, record.level, np.ones_like(record.time)])
    np.savetxt(path, rows, "%.5f", ",", header="time_s,pump,level,stuck", comments="")
    return [str(path), "--input", "pump", "--level", "level"]


def report(capsys, *words):
    assert main(["identify", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_it_prints_the_table_that_it_saves_and_draws_the_fit(log, tmp_path, capsys):
    assert main(["identify", *log, "--save", str(tmp_path / "m.json"), "--plot", str(tmp_path / "fit.png")]) == 0
    printed, saved = capsys.readouterr().out, json.loads((tmp_path / "m.json").read_text())
    assert tomllib.loads(printed[printed.index("[plant]") :]) == {"plant": saved["plant"]}
    assert (saved["format"], saved["model"], saved["verdict"]) == (1, "sqrt_tank", "good")
    assert saved["parameters"] == approx({"a": A, "b": B}, rel=0.03)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_with_nothing_to_fit_there_is_a_reason_and_no_model(log, tmp_path, capsys):
    found = report(capsys, *log, "--level", "stuck", "--plot", tmp_path / "fit.svg")
    assert (found["verdict"], found["model"], found["plant"]) == ("poor", None, None)
    assert "never moves" in found["reason"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--save", "LOG"], "write over the log"),
        (["--validate-input", "pump"], "needs --validate-level"),
        (["--validate-level", "level"], "give --validate-input"),
    ],
)
def test_mistakes_are_named(log, capsys, words, message):
    before = Path(log[0]).read_bytes()
    assert main(["identify", *log, *(log[0] if word == "LOG" else word for word in words)]) == 2
    assert message in capsys.readouterr().err
    assert Path(log[0]).read_bytes() == before


@pytest.mark.parametrize(("name", "message"), [("fit.bmp", "must end in"), ("absent/fit.png", "no folder")])
def test_a_picture_that_cannot_be_made_is_refused_before_the_fit(log, capsys, name, message):
    with pytest.raises(SystemExit, match="2"):
        main(["identify", *log, "--plot", name])
    assert message in capsys.readouterr().err


@measured
def test_cascaded_tanks_benchmark(capsys):
    columns = ["--input", "uEst", "--level", "yEst", "--validate-input", "uVal", "--validate-level", "yVal"]
    assert report(capsys, DATA / "cascaded-tanks.csv", "--period", "4s", *columns)["validation_rmse"] <= 0.35


@measured
def test_student_rig(capsys):
    found = report(capsys, DATA / "student-rig.csv", "--input", "Velocidade", "--level", "Nível")
    assert found["rmse"] <= 3.3
    assert found["parameters"] == approx({"a": 0.086, "b": 0.0099}, rel=0.03)


@measured
@pytest.mark.parametrize(("drive", "level"), [("LV_106", "FT_115"), ("FT_115", "LV_106")])
def test_a_flow_and_its_valve_are_not_a_tank(capsys, drive, level):
    assert report(capsys, DATA / "historian-export.csv", "--input", drive, "--level", level)["verdict"] == "poor"
