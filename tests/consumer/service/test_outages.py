"""The broker restarted, gone, or never there."""

import signal
import time

import pytest

from tests.support.broker import JavaBroker, free_port
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment
from tests.support.streams import judged

OUTAGE_SECONDS = 120
RECOVERY_SECONDS = 90  # a client may hang after a restart, and must then be replaced


@pytest.mark.slow
def test_work_resumes_after_a_restart_and_after_two_minutes_without_a_broker(own_broker, tmp_path):
    broker = own_broker(JavaBroker)
    cluster = Cluster(broker.address)
    deployment, impatient, hot = (Deployment(cluster, tmp_path) for _ in range(3))
    with deployment, impatient, hot:
        deployment.create_topic()
        service = deployment.configure(http={"stall_timeout": "20s"}).start()
        leaver = impatient.configure(topic=deployment.topic).start()
        owner = hot.configure(topic=deployment.topic, scores_topic=hot.scores_topic).launch()
        [scorer] = hot.start_scorers(1)
        deployment.produce(judged(1050))
        service.wait_for("events_read_total", 1050)
        assert service.metric("broker_connected") == 1

        broker.stop()
        broker.start()
        deployment.produce(judged(1000, seed=1))
        service.wait_for("events_read_total", 2050, RECOVERY_SECONDS)

        deployment.produce([b"bad", *judged(50, seed=2)])  # the broker dies with a transaction open, or about to be
        broker.stop(signal.SIGKILL)
        gone = time.monotonic()
        leaver.stop()
        service.wait_for("broker_connected", 0)
        while time.monotonic() - gone < OUTAGE_SECONDS:
            assert (service.get("/healthz")[0], service.get("/readyz")[0]) == (200, 503)
            assert service.metric("model_age_observations") >= 2000
            time.sleep(2)

        broker.start()
        deployment.produce(judged(400, shift=2, seed=3))
        service.wait_for("model_age_observations", 2500)
        assert (service.metric("broker_connected"), service.get("/readyz")[0]) == (1, 200)
        assert (len(deployment.events()), len(deployment.dead_letters())) == (1, 1)
        assert service.metric("events_read_total") == 2501
        owner.wait_for("events_read_total", 2501, RECOVERY_SECONDS)
        assert (len(hot.events()), len(hot.dead_letters()), scorer.get("/readyz")[0]) == (1, 1, 200)


@pytest.mark.lengthy
def test_with_no_broker_it_waits_healthy_but_unready_and_stops_on_request(tmp_path):
    with Deployment(Cluster(f"127.0.0.1:{free_port()}"), tmp_path) as deployment:
        service = deployment.configure().launch()
        service.wait(lambda: service.logs("broker_unreachable"))
        assert service.metric("broker_connected") == 0
        assert service.get("/healthz")[0] == 200
        assert service.get("/readyz") == (503, "monitor m is waiting for the broker\n")
        service.stop()
