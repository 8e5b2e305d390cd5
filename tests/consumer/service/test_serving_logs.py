"""Serving formats and segments on a real broker: through kills, and with scorers."""

import numpy as np

from consumer.decoding.records import LABELS
from tests.consumer.service.test_crashes import QUICK_TAKEOVER
from tests.support import messages as m
from tests.support.deployment import Deployment

COUNT, BAD = 900, (40, 500)


def logged(call):
    """KServe's two messages for one tenant's request, and its labels. The tenant t1's errors shift at 600."""
    number = int(call.id[1:])
    if number in BAD:
        call = call._replace(predictions=[*call.predictions[:3], "oops"])
    if number >= 600 and number % 3 == 1:
        call = call._replace(labels=[each + 3 for each in call.labels])
    halves = [each._replace(headers={**each.headers, "tenant": f"t{number % 3}"}) for each in m.kserve(call, m.v2)]
    return [*halves, *m.labels(call)]


def test_kills_and_scorers_change_nothing_for_pairs_of_messages_with_many_rows(deployment, tmp_path):
    cluster, labels = deployment.cluster, f"{deployment.name}-labels"
    messages = [each for call in m.calls(COUNT) for each in logged(call)]
    keys = {"format": "kserve", "fields": {"segment": "$headers.tenant"}, "labels": {"topic": labels}}
    keys |= {"batch": {"size": 35, "max_wait": "1h"}, "kafka": QUICK_TAKEOVER}
    deployment.create_topic(3)
    cluster.create(labels)
    deployment.configure(**keys)
    producer, start = cluster.producer(), 0
    for end in [*np.sort(np.random.default_rng(0).integers(len(messages), size=2)).tolist(), len(messages)]:
        service = deployment.start()
        for at, each in enumerate(messages[start:end], start):
            topic, partition = (labels, 0) if each.partition == LABELS else (deployment.topic, each.partition)
            producer.produce(topic, each.payload, headers=each.header_list, partition=partition, timestamp=10**12 + at)
        assert producer.flush(30) == 0
        service.wait_for("events_read_total", start := end)
        if end < len(messages):
            service.kill()
    tested = (4 * COUNT - len(BAD)) // 35 * 35
    service.wait_for("observations_tested_total", tested)
    assert (service.metric("segments_alarmed"), service.metric("unpaired_pending")) == (1, len(BAD))

    with Deployment(cluster, tmp_path) as hot:
        owner = hot.configure(**keys, topic=deployment.topic, scores_topic=hot.scores_topic).launch()
        hot.start_scorers(1)
        owner.wait_for("observations_tested_total", tested)
        [event], [expected] = deployment.events(), hot.events()
        assert (event["id"], event["data"]["segment"]) == (expected["id"], "t1")
        assert event["data"] == expected["data"]
        for each in (deployment, hot):
            assert ["3 of the message's 4 rows" in headers["detail"] for _, headers in each.dead_letters()] == [
                True
            ] * 2
