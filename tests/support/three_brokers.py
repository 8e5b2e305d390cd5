"""Three Apache Kafka nodes on loopback, each a broker and a controller, and a steady load for them."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from confluent_kafka import ElectionType, KafkaException

from tests.support.broker import JavaBroker, free_port, new_cluster_id
from tests.support.cluster import Cluster, wait_until

# The test's own clients must not be what a measurement waits for.
IMPATIENT = {"socket.timeout.ms": 2000, "socket.connection.setup.timeout.ms": 1000}

_INTERNAL_TOPICS = {
    "offsets.topic.replication.factor": 3,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
}


class ThreeBrokers:
    """Kafka's own timeouts, and its default of one replica for a new topic, are left as they are."""

    def __init__(self):
        ports, cluster_id = {node: (free_port(), free_port()) for node in (1, 2, 3)}, new_cluster_id()
        voters = ",".join(f"{node}@127.0.0.1:{controller}" for node, (_, controller) in ports.items())
        self.nodes = {}
        for node, (port, controller) in ports.items():
            listeners = f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}"
            settings = {"node.id": node, "controller.quorum.voters": voters, "listeners": listeners, **_INTERNAL_TOPICS}
            self.nodes[node] = JavaBroker(port, settings, cluster_id=cluster_id)
        self.cluster = Cluster(",".join(node.address for node in self.nodes.values()))
        self._views = {node: Cluster(each.address, **IMPATIENT).admin for node, each in self.nodes.items()}

    def __enter__(self):
        with ExitStack() as stack, ThreadPoolExecutor(3) as pool:
            for node in self.nodes.values():
                stack.push(node)
            list(pool.map(JavaBroker.__enter__, self.nodes.values()))
            self.settle()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @contextmanager
    def fault(self, kind, node):
        """`kind` is `kill`, `freeze` or `stop`. Afterwards the node is back, and in sync."""
        broker = self.nodes[node]
        if kind == "freeze":
            broker.signal(signal.SIGSTOP)
        else:
            broker.stop(signal.SIGKILL if kind == "kill" else signal.SIGTERM)
        try:
            yield
        finally:
            broker.signal(signal.SIGCONT) if kind == "freeze" else broker.start()
            self.settle()

    def settle(self):
        def is_whole(cluster):
            partitions = [each for topic in cluster.topics.values() for each in topic.partitions.values()]
            return len(cluster.brokers) == 3 and all(len(each.isrs) == len(each.replicas) for each in partitions)

        wait_until(lambda: all((seen := self.metadata(node)) and is_whole(seen) for node in self.nodes), 120)

    def rebalance(self):
        """Give each partition back to its preferred leader, as Kafka does every five minutes."""
        self.cluster.admin.elect_leaders(ElectionType.PREFERRED).result()

    def metadata(self, node):
        """What a client that starts from this node is told, or None if it gets no answer at once."""
        try:
            return self._views[node].list_topics(timeout=0.5)
        except KafkaException:
            return None


class Load(threading.Thread):
    """Sends the payloads in turn to all partitions, at a steady rate."""

    def __init__(self, cluster, topic, payloads, per_second=200):
        super().__init__(daemon=True)
        self._topic, self._payloads, self._per_second = topic, payloads, per_second
        self._partitions, self._finishing, self._errors = cluster.partitions(topic), threading.Event(), []
        self._producer = cluster.producer(**IMPATIENT, **{"enable.idempotence": True, "request.timeout.ms": 2000})
        self.sent = 0

    def run(self):
        began = time.monotonic()
        while not self._finishing.wait(0.05):
            self._send(self._payloads[self.sent : int((time.monotonic() - began) * self._per_second)])

    def finish(self, *last):
        """Stop, send these payloads, and wait until all are delivered."""
        self._finishing.set()
        self.join()
        self._send(last)
        assert (self._producer.flush(60), self._errors) == (0, [])

    def _send(self, payloads):
        for payload in payloads:
            self._producer.produce(self._topic, payload, partition=self.sent % self._partitions, on_delivery=self._note)
            self.sent += 1
        self._producer.poll(0)

    def _note(self, error, _):
        self._errors += [error] * bool(error)
