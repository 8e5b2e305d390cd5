"""An input topic that is deleted and made anew, on a real broker."""

from contextlib import closing

from consumer.kafka.clients import Clients
from consumer.kafka.transaction import Transactions
from consumer.state.store import StateStore
from tests.support.commands import refusal, succeed
from tests.support.streams import judged


def read_300(deployment):
    deployment.create_topic()
    deployment.produce(judged(300))
    service = deployment.configure().start()
    service.wait_for("model_age_observations", 300)
    return service


def forget_ids(deployment):
    """Save the state as the first release did."""
    clients = Clients({"bootstrap.servers": deployment.cluster.address, "group.id": deployment.name})
    store = StateStore(clients, deployment.state_topic, "m", heartbeat := clients.deadline(60))
    with closing(Transactions(clients, deployment.state_topic, 1_000_000, heartbeat)) as transactions:
        transactions.fence()
        del (state := store.load())["inputs"]
        store.save(state, transactions)
        transactions.commit()


def make_anew(deployment, events):
    deployment.cluster.delete(deployment.topic)
    deployment.create_topic()
    deployment.produce(judged(events, shift=5, seed=1))


def test_a_longer_topic_of_the_same_name_is_refused_until_a_full_reset(deployment):
    read_300(deployment).stop()
    succeed("state", "reset", "--config", deployment.config, "--keep-offsets")
    make_anew(deployment, 600)
    assert f"the topic {deployment.topic} was made anew" in deployment.launch().refusal()
    assert "leave out --keep-offsets" in refusal("state", "reset", "--config", deployment.config, "--keep-offsets")
    succeed("state", "reset", "--config", deployment.config)
    deployment.start().wait_for("model_age_observations", 600)


def test_a_running_monitor_notices_before_it_publishes_an_event(deployment):
    service = read_300(deployment)
    make_anew(deployment, 600)
    assert "was made anew" in service.refusal()
    assert deployment.events() == []


def test_a_topic_may_be_replaced_while_nothing_was_read_from_it(deployment):
    deployment.create_topic()
    deployment.configure().start().stop()
    make_anew(deployment, 100)
    deployment.start().wait_for("model_age_observations", 100)


def test_a_state_with_no_ids_stays_refused_when_the_new_topic_outgrows_it(deployment):
    read_300(deployment).stop()
    forget_ids(deployment)
    make_anew(deployment, 100)
    assert "which now ends at 100" in deployment.launch().refusal()
    deployment.produce(judged(500))
    assert "which now ends at 100" in deployment.launch().refusal()
