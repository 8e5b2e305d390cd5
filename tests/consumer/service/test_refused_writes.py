"""Topics that refuse what a monitor writes. The cases that need an authorizer are in tests/cluster."""

import pytest

from tests.support.streams import judged


@pytest.mark.parametrize("scorers", [False, True])
def test_a_compacted_topic_gets_dead_letters_that_had_no_key(deployment, scorers):
    deployment.cluster.create(deployment.dead_letter_topic, config={"cleanup.policy": "compact"})
    deployment.create_topic()
    deployment.produce([b"keyed"], key=b"k")
    deployment.produce([b"bad", None, *judged(100)])
    service = deployment.configure(scores_topic=deployment.scores_topic if scorers else None).launch()
    if scorers:
        deployment.launch(command="score")
    service.wait_for("model_age_observations", 100)
    found = [(message.key().decode(), message.value()) for message, _ in deployment.dead_letters()]
    assert found == [("k", b"keyed"), (f"{deployment.topic}/0/1", b"bad"), (f"{deployment.topic}/0/2", None)]
    assert [line["topic"] for line in service.logs("topic_compacted")] == [deployment.dead_letter_topic]
    assert (service.metric("events_read_total"), service.get("/readyz")[0]) == (103, 200)


def test_a_limit_too_small_for_any_message_is_refused_by_name(deployment):
    deployment.cluster.create(deployment.dead_letter_topic, config={"max.message.bytes": "200"})
    assert f"{deployment.dead_letter_topic} has max.message.bytes=200" in deployment.configure().launch().refusal()


def test_a_limit_that_is_lowered_later_is_followed_and_other_dead_letters_stay_keyless(deployment):
    deployment.create_topic()
    service = deployment.configure().start()
    deployment.cluster.set(deployment.dead_letter_topic, "max.message.bytes", "100000")
    deployment.produce([b"x" * 200_000, *judged(100)])
    service.wait_for("model_age_observations", 100)
    [(message, headers)] = deployment.dead_letters()
    assert (message.key(), headers["truncated"], 40_000 < len(message.value()) < 100_000) == (None, "true", True)
