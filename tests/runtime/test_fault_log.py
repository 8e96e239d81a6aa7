from unittest.mock import Mock

import pytest

from plcrt.runtime import fault_log


@pytest.fixture
def lines_for(monkeypatch):
    """The event and fields of each line logged in `seconds` of scans at 0.1 s; `faults_at` takes the time."""

    def run(seconds, faults_at):
        monkeypatch.setattr(fault_log, "log", log := Mock())
        faults = fault_log.FaultLog()
        for scan in range(10 * seconds):
            faults.update(faults_at(scan / 10), scan / 10)
        return [(call.args[0], call.kwargs) for call in log.method_calls]

    return run


def test_a_lasting_fault_gets_a_line_at_its_start_and_one_at_its_end(lines_for):
    assert lines_for(200, lambda now: {"scan": f"{now} missed"} if 5 <= now <= 105 else {}) == [
        ("fault", {"subject": "scan", "problem": "5.0 missed"}),
        ("fault ended", {"subject": "scan", "lasted_s": 100}),
    ]


@pytest.mark.parametrize("every", [0.2, 1.5, 7, 60, 250])
def test_a_fault_that_flickers_for_an_hour_does_not_flood(lines_for, every):
    lines = lines_for(3600, lambda now: {} if round(10 * now) % round(10 * every) else {"plc": "no reply"})
    assert 1 <= len(lines) <= 20


def test_a_fault_after_a_long_calm_is_news_again(lines_for):
    lines = lines_for(1002, lambda now: {"plc": "no reply"} if now in (0, 2, 5, 1000) else {})
    assert [event for event, _ in lines] == ["fault", "fault ended"] * 4


def test_one_fault_does_not_hide_another(lines_for):
    lines = lines_for(20, lambda now: {"a" if now < 5 else "b": "no reply", "c": "no reply"})
    assert [(event, fields["subject"]) for event, fields in lines] == [
        ("fault", "a"),
        ("fault", "c"),
        ("fault", "b"),
        ("fault ended", "a"),
    ]
