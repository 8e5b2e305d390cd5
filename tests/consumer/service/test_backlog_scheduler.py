from consumer.service.backlog_scheduler import BacklogScheduler


def test_four_read_at_once_and_the_rest_follow_in_order_even_past_one_that_is_stuck():
    now = [0.0]
    scheduler = BacklogScheduler(lambda: now[0])

    def reading(monitors):
        return "".join(filter(scheduler.take, monitors))

    assert reading("abcdefg") == "abcd"
    scheduler.give_up("b")
    assert reading("gfe") == "e"
    now[0] = 60
    assert reading("gfde") == "gfde"
    assert reading("ac") == "ac"
    assert reading("defg") == "fg"


def test_a_turn_lasts_for_as_long_as_nobody_waits():
    now = [0.0]
    scheduler = BacklogScheduler(lambda: now[0])
    for now[0] in (0, 60, 120):
        assert all(map(scheduler.take, "abcd"))
