import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plcrt.commissioning.logs import source
from plcrt.support.failure import BadInput
from tests.commissioning.logs.samples import LEVEL, PUMP, START, TIME, assert_clean, lines, noted, read, read_lines

DATA = Path(__file__).parents[4] / "shared" / "data"
measured = pytest.mark.skipif(not DATA.is_dir(), reason="the measured logs are not here")
CLEAN = lines()
HEAD, *BODY = CLEAN
EUROPEAN = [line.replace(",", ";").replace(".", ",") for line in CLEAN]
LAYOUTS = {
    "semicolons and decimal commas": EUROPEAN,
    "declared separator": ["sep=;", *EUROPEAN],
    "quoted decimal commas": ['"' + line.replace(";", '","') + '"' for line in EUROPEAN],
    "tabs": [line.replace(",", "\t") for line in CLEAN],
    "aligned with spaces": ["  " + line.replace(",", "   ") for line in CLEAN],
    "trailing delimiters and CRLF": [line + ",,\r" for line in CLEAN],
    "CR alone": ["\r".join(EUROPEAN)],
    "titles": ["Level test, tank 1", "Date,2024-11-27", "Gain,2,Offset,3", "", *CLEAN],
    "unit row": [HEAD, "s,m,%", *BODY],
    "description row": [HEAD, "since start,upper tank,feed", "[s],[m],", *BODY],
    "blank rows": [part for line in CLEAN for part in (line, "", ",,")],
    "footer": [*CLEAN, "", "Mean,0.5,0.6", "End of report"],
    "repeated header": [*CLEAN[:30], "\ufeff" + HEAD, *CLEAN[30:]],
    "padded by a power cut": [*CLEAN, "\0" * 500],
    "units in cells": [HEAD, *(line.replace(",", " s,", 1) + "%" for line in BODY)],
    "full-width digits": [line.replace("2", "２").replace(".", "．") for line in CLEAN],
    "unnamed index": ["," + HEAD, *(f"{number},{line}" for number, line in enumerate(BODY))],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_as_the_clean_file(tmp_path, layout):
    assert_clean(read_lines(tmp_path, LAYOUTS[layout]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_is_found(tmp_path, encoding):
    log = read_lines(tmp_path, ["Zeit,Füllstand,Pumpe", *BODY], encoding=encoding)
    assert_clean(log)
    assert (log.time_name, log.level_name) == ("Zeit", "Füllstand")


def test_another_code_page_is_named(tmp_path):
    assert_clean(read_lines(tmp_path, ["Время,Уровень,Насос", *BODY], "--encoding", "cp1251", encoding="cp1251"))


def test_thousands_marks_are_settled_by_other_cells_or_by_the_flag(tmp_path):
    rows = ["time;level;pump", "0;998;1", "1;1.002;1"]
    with pytest.raises(BadInput, match=r"'1.002'.*--decimal"):
        read_lines(tmp_path, rows)
    assert read_lines(tmp_path, rows, "--decimal", "point").level[1] == 1.002
    assert read_lines(tmp_path, rows, "--decimal", "comma").level[1] == 1002
    assert list(read_lines(tmp_path, [*rows, "2;1.003,5;1", "3;1 004,5;1"]).level) == [998, 1002, 1003.5, 1004.5]


def test_a_single_column_is_a_drain_test(tmp_path):
    log = read_lines(tmp_path, ["level", "1,5", "Bad", "1,25"], "--period", "2s")
    assert (list(log.time), list(log.level), log.input) == ([0, 4], [1.5, 1.25], None)


def test_columns_go_by_number_without_a_header(tmp_path):
    assert_clean(read_lines(tmp_path, BODY, "--time", "1", "--level", "2", "--input", "3"))


def test_a_trace_needs_flags_only_with_several_loops(tmp_path):
    body = [f"{t},{level},1,{pump},9,9,2024-11-27T10:00:00Z" for t, level, pump in zip(TIME, LEVEL, PUMP, strict=True)]
    assert_clean(read_lines(tmp_path, ["time_s,a.pv,a.sp,a.out,level,pump,time", *body]))
    two = ["time_s,a.pv,a.sp,a.out,level.pv,level.out,time", *body]
    with pytest.raises(BadInput, match=r"--level with one of a.pv, level.pv"):
        read_lines(tmp_path, two)
    assert_clean(read_lines(tmp_path, two, level="a.pv"))


def test_a_setpoint_is_not_taken_for_the_level(tmp_path):
    assert_clean(read_lines(tmp_path, ["Level SP,t,Level (m),Level valve", *(f"1,{line}" for line in BODY)]))


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ([], [], "is empty"),
        ([HEAD], [], "no rows of numbers"),
        (CLEAN[:2], [], "fewer than two"),
        (["\x01\x02\x03" * 99], [], "neither text nor"),
        (["PK\x03\x04 cut short"], [], "not a readable xlsx"),
        (["time,level,temperature", *BODY], [], "--input COL"),
        (["time,level 1,level 2", *BODY], [], "--level COL"),
        (CLEAN, ["--level", "depth"], "no such column.*2 'level'"),
        (CLEAN, ["--level", "2", "--input", "2"], "different columns"),
        (CLEAN, ["--encoding", "hex"], "--encoding hex"),
        (CLEAN, ["--time", "1", "--period", "1"], "not both"),
        ([HEAD, *(line.replace(".", ",") for line in BODY)], [], "line 2 has more values"),
        ([*CLEAN[:9], '"' + CLEAN[9], *CLEAN[10:]], [], "line 10 has a quotation mark"),
        ([HEAD, "0,90 cm,1", "1,1 m,1"], [], "mixes the units"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, rows, flags, cause):
    with pytest.raises(BadInput, match=f"log.csv: .*{cause}"):
        read_lines(tmp_path, rows, *flags)


def workbook(path, clock, sheets=("Data",)):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    for name in sheets:
        sheet = book.create_sheet(name)
        sheet.append(["Tank 1"])
        sheet.append([*["date", "time"][-len(clock(0)) :], "level", "pump"])
        for time, level, pump in zip(TIME, LEVEL, PUMP, strict=True):
            sheet.append([*clock(time), level, pump])
    book.save(path)
    return path


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: [t],
        lambda t: [START + timedelta(seconds=t)],
        lambda t: [(START + timedelta(seconds=t)).time()],
        lambda t: [(at := START + timedelta(seconds=t)).date(), at.time()],
        lambda t: [timedelta(hours=23.95, seconds=t)],
    ],
)
def test_a_workbook_reads_with_its_native_times(tmp_path, clock):
    assert_clean(read(workbook(tmp_path / "log.xlsx", clock)))


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = workbook(tmp_path / "log.xlsx", lambda t: [t], ["Monday", "Tuesday"])
    with pytest.raises(BadInput, match=r"'Tuesday'.*--sheet"):
        read(path)
    assert_clean(read(path, "--sheet", "tuesday"))


def test_size_is_limited_packed_or_not(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(BadInput, match="over the limit"):
        read_lines(tmp_path, CLEAN * 20)
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(BadInput, match="unpacks to"):
        read(tmp_path / "log.xlsx")
    monkeypatch.setattr(source, "MAX_LINES", 50)
    with pytest.raises(BadInput, match="more than 50 lines"):
        read_lines(tmp_path, CLEAN)


def test_progress_rises_to_one(tmp_path):
    shares = []
    read_lines(tmp_path, CLEAN, progress=shares.append)
    assert shares == sorted(shares) and shares[0] < shares[-1] == 1


CELLS = [
    "",
    "0",
    "1",
    "2.5",
    "1,234",
    "-3",
    "1e999",
    "Bad",
    '"',
    "0:00:01",
    "12:30",
    "1/2/2024",
    "2024-11-27 01:00",
    "²",
]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=8), st.sampled_from(",;\t"))
def test_any_file_gives_a_sound_log_or_a_refusal(tmp_path_factory, rows, delimiter):
    try:
        log = read_lines(tmp_path_factory.getbasetemp(), map(delimiter.join, [HEAD.split(","), *rows]))
    except BadInput:
        return
    assert log.time[0] == 0 and np.all(np.diff(log.time) > 0) and np.isfinite(log.level).all()


@measured
def test_the_student_rig_reads_with_no_flags():
    log = read(DATA / "student-rig.csv")
    assert (log.level_name, log.input_name, len(log.time)) == ("Nível", "Velocidade", 16880)
    assert log.time[-1] == pytest.approx(938.5, abs=0.5)


@measured
def test_the_historian_export_reads_oldest_first():
    log = read(DATA / "historian-export.csv", "--level", "FT_115", "--input", "LV_106")
    np.testing.assert_array_equal(log.time, np.arange(10080) * 60)
    assert (log.level[0], log.input[-1]) == (104.521667480469, 44.9806976318359)
    assert noted(log, "reversed")


@measured
def test_cascaded_tanks_reads_with_a_period():
    log = read(DATA / "cascaded-tanks.csv", "--period", "4", "--level", "yEst", "--input", "uEst", level="yVal")
    assert (log.time[-1], log.level[0], log.input[0]) == (4092, 4.9728, 3.2567)
