import pytest

from consumer.kafka.errors import BrokerLostError
from consumer.kafka.failover import Failover, Membership


@pytest.mark.parametrize(
    ("began", "progressed", "now", "brokers", "is_ended"),
    [
        (0, 5, 11, [1, 3], True),
        (0, 5, 11, [1, 2, 3, 4], False),  # no broker has left
        (0, 10.5, 11, [1, 3], False),  # it gets on
        (10.5, 10.5, 20, [1, 3], False),  # its clients are newer than the loss
        (0, 90, 100, [1, 3], False),  # it has got on since, and now waits for something else
    ],
)
def test_only_a_session_that_is_stuck_after_a_loss_is_ended(began, progressed, now, brokers, is_ended):
    clock, sessions = [0.0], []
    membership = Membership(lambda: clock[0])
    membership.note([1, 2, 3])
    steps = [
        (began, lambda: sessions.append(Failover(membership, lambda: None))),
        (progressed, lambda: sessions[0].note_progress()),
        (10, lambda: membership.note(brokers)),
    ]
    for clock[0], step in sorted(steps, key=lambda each: each[0]):
        step()
    clock[0], ended = now, False
    try:
        sessions[0].heartbeat()
    except BrokerLostError:
        ended = True
    assert ended == is_ended
