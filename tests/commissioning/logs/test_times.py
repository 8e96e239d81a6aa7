from datetime import datetime, timedelta

import numpy as np
import pytest

from plcrt.support.failure import BadInput
from tests.commissioning.logs.samples import HEADER, TIME, assert_clean, lines, noted, read_lines, stamped

BODY = lines()[1:]
FORMS = [
    "%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.250", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S-05:00",
    "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d.%m.%y %H:%M:%S", "%d.%m.%Y %H.%M.%S", "%d-%b-%y %H:%M:%S",
    '"%b %d, %Y %H:%M:%S"', "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%H:%M:%S %d/%m/%Y",
]  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_time_format_reads_through_midnight_either_way_up(tmp_path, form, direction):
    assert_clean(read_lines(tmp_path, [HEADER, *lines(stamped(form))[1:][::direction]]))


@pytest.mark.parametrize("flags", [[], ["--time", "date,time"], ["--time", "time"], ["--time", "2,1"]])
@pytest.mark.parametrize("form", ["%d/%m/%Y,%H:%M:%S", "%Y%m%d,%H:%M:%S"])
def test_date_and_time_join_from_two_columns(tmp_path, form, flags):
    assert_clean(read_lines(tmp_path, lines(stamped(form), "date," + HEADER), *flags))


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        ("Time (ms),level,pump", lambda t: t * 1000),
        ("time_h,level,pump", lambda t: t / 3600),
        (HEADER + "\nmin,m,%", lambda t: t / 60),
        (HEADER, lambda t: 1732751700 + t),
        (HEADER, lambda t: int(1732751700000 + t * 1000)),
        (HEADER, lambda t: f"{47 + (t + 3300) // 3600:.0f}:{(t + 3300) // 60 % 60:02.0f}:{t % 60:02.0f}"),
        (HEADER, stamped("%M:%S.0")),
    ],
)
def test_elapsed_time_reads_in_its_unit(tmp_path, header, clock):
    assert_clean(read_lines(tmp_path, lines(clock, header)))


@pytest.mark.parametrize(("clock", "unit"), [(stamped("%M:%S"), "min"), (lambda t: 45623.5 + t / 86400, "d")])
def test_an_unclear_unit_is_asked_for(tmp_path, clock, unit):
    with pytest.raises(BadInput, match=f"--time-unit {unit}"):
        read_lines(tmp_path, lines(clock))
    assert_clean(read_lines(tmp_path, lines(clock), "--time-unit", unit))


def test_day_and_month_are_asked_for_unless_the_data_settle_them(tmp_path):
    assert_clean(read_lines(tmp_path, lines(stamped("%m/%d/%Y %H:%M:%S", datetime(2024, 1, 2, 23, 55)))))
    rows = [HEADER, "01/02/2024 08:00,1,1", "02/02/2024 09:00,2,1"]
    with pytest.raises(BadInput, match=r"01/02/2024.*--date-order dmy or --date-order mdy"):
        read_lines(tmp_path, rows)
    assert read_lines(tmp_path, rows, "--date-order", "dmy").time[1] == 25 * 3600
    with pytest.raises(BadInput, match="'27/11/2024' is not mdy"):
        read_lines(tmp_path, lines(stamped("%d/%m/%Y %H:%M:%S")), "--date-order", "mdy")


@pytest.mark.parametrize("zones", [("", ""), ("+01:00", "+02:00"), (" CET", " CEST")])
@pytest.mark.parametrize(("start", "shift"), [(datetime(2024, 3, 31, 1, 55), 1), (datetime(2024, 10, 27, 2, 55), -1)])
def test_a_change_of_summer_time_leaves_time_even(tmp_path, start, shift, zones):
    def clock(t):
        return f"{start + timedelta(seconds=t, hours=shift * int(t >= 300))}{zones[::shift][int(t >= 300)]}"

    assert_clean(read_lines(tmp_path, lines(clock)))


def test_an_hour_missing_on_a_weekday_stays_a_gap(tmp_path):
    log = read_lines(tmp_path, lines(lambda t: datetime(2024, 3, 28, 1, 55) + timedelta(0, t + 3600 * (t >= 300))))
    assert log.time[-1] == TIME[-1] + 3600 and noted(log, "1 gap")


def test_rows_under_a_coarse_clock_get_their_true_times(tmp_path):
    ticks = np.arange(11, 200)
    log = read_lines(tmp_path, [HEADER, *(f"0:00:{tick // 18:02},{tick},1" for tick in ticks)])
    np.testing.assert_allclose(log.time, (ticks - 11) / 18, atol=1e-9)


def test_an_odd_repeated_time_is_averaged(tmp_path):
    log = read_lines(tmp_path, [HEADER, "0,0.1,9", "0,0.3,0.25", *BODY[1:]])
    assert_clean(log)
    assert noted(log, "merged 1 row")


@pytest.mark.parametrize(
    "rows", [BODY[:40] + BODY[20:], BODY[30:] + BODY[:30], [BODY[1], BODY[0], *BODY[2:]], np.repeat(BODY, 2)]
)
def test_overlapping_doubled_and_misplaced_rows_are_put_right(tmp_path, rows):
    assert_clean(read_lines(tmp_path, [HEADER, *rows]))


def test_two_records_in_one_file_are_not_shuffled_together(tmp_path):
    with pytest.raises(BadInput, match="time goes back at line 62"):
        read_lines(tmp_path, [*lines(), *(f"{t},5,1" for t in TIME)])


def test_a_signal_is_not_taken_for_the_time(tmp_path):
    with pytest.raises(BadInput, match="rises and falls"):
        read_lines(tmp_path, lines(lambda t: 20 + np.sin(t), "T,level,pump"))


@pytest.mark.parametrize("cell", ["Bad", "#N/A", "", "NaN", "inf", "-9999", "I/O Timeout"])
def test_bad_cells_are_counted(tmp_path, cell):
    rows = lines()
    rows[6], rows[8], rows[10] = f"50,{cell},0.25", f"70,0.2875,{cell}", f"{cell if cell != '-9999' else ''},1,1"
    log = read_lines(tmp_path, rows)
    assert_clean(log, ~np.isin(TIME, [50, 90]))
    assert noted(log, "dropped 1 row with a bad") and noted(log, "line 11") and noted(log, "last good value")
    assert log.rows == 60


def test_a_quality_column_marks_the_level_bad(tmp_path):
    log = read_lines(tmp_path, ["time,level,quality,pump", "0,1,Good,1", "1,0,Bad,1", "2,3,Good,1"])
    assert list(log.level) == [1, 3]


def test_a_bad_level_does_not_hide_a_step_of_the_input(tmp_path):
    rows = lines()
    rows[21] = "200,Bad,0.75"
    assert_clean(read_lines(tmp_path, rows))


def test_a_long_loss_of_the_level_keeps_the_volume_and_invents_no_levels(tmp_path):
    log = read_lines(tmp_path, [HEADER, *(f"{t},{'Bad' if 10 < t < 40 else 1},{t}" for t in range(50))])
    assert len(log.time) == 21
    assert np.diff(log.time) @ log.input[:-1] == pytest.approx(sum(range(49)))
