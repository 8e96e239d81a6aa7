"""When a lost device is believed again."""

import math

from plcrt.fieldbus.health import Health

TIMEOUT = 0.1


def lost_with_requests_at(*times):
    health = Health()
    for sent_at in times:
        health.failed("no answer", sent_at + TIMEOUT, TIMEOUT, sent_at)
    return health


def test_on_tcp_one_answer_is_enough():
    health = lost_with_requests_at(10.0)
    health.answered(10.2, 10.15, -math.inf, TIMEOUT, needs_proof=False)
    assert not health.lost


def test_on_rtu_the_device_must_stay_quiet_for_as_long_as_the_reply_may_have_taken():
    health = lost_with_requests_at(10.0)
    health.answered(10.24, 10.15, -math.inf, TIMEOUT, needs_proof=True)
    assert health.lost
    assert 10.48 < health.due < 10.6


def test_a_device_with_a_backlog_must_stay_quiet_for_longer_than_its_pace():
    health = lost_with_requests_at(10.0, 10.15, 10.55, 10.95, 11.35)
    health.answered(11.8, 11.75, 10.9, TIMEOUT, needs_proof=True)
    assert health.due > 12.7


def test_noise_from_before_the_loss_does_not_delay_the_return():
    health = lost_with_requests_at(10.0, 10.15, 10.55)
    health.answered(10.96, 10.95, 5.0, TIMEOUT, needs_proof=True)
    assert health.due - 10.55 < 1


def test_a_device_that_was_late_long_ago_is_asked_again_and_not_waited_for():
    health = lost_with_requests_at(10.0, 19.6)
    health.answered(20.01, 20.0, 10.3, TIMEOUT, needs_proof=True)
    assert (health.proving, health.due) == (False, 20.01)
    health.answered(20.02, 20.01, -math.inf, TIMEOUT, needs_proof=True)
    assert health.proving
    assert 20.4 < health.due < 20.6


def test_a_second_answer_that_comes_much_later_proves_no_quicker_pace():
    health = lost_with_requests_at(10.0, 19.6)
    health.answered(20.01, 20.0, 10.3, TIMEOUT, needs_proof=True)
    health.answered(22.01, 22.0, -math.inf, TIMEOUT, needs_proof=True)
    assert health.due > 24
