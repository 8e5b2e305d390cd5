"""Publishing observation events, in order, for `send` and the demo."""

from confluent_kafka import KafkaError, KafkaException, Message

from consumer.kafka import topics
from consumer.kafka.clients import Clients

PATIENCE_SECONDS = 15.0

_SAME_KEY = b"retrainwatch"  # one key means one partition, and so the file's order
_DELIVERY_MILLISECONDS = 30_000


class Sender:
    def __init__(self, clients: Clients, topic: str) -> None:
        """Creates the topic if there is none."""
        self._topic = topic
        limit = topics.prepare(clients, [topics.Topic(topic)], clients.deadline(PATIENCE_SECONDS))
        self._producer = clients.producer({"batch.size": limit, "delivery.timeout.ms": _DELIVERY_MILLISECONDS})
        self.queued = self.failed = 0
        self.first_failure: str | None = None

    def send(self, payload: bytes, key: bytes | None = _SAME_KEY) -> None:
        self.queued += 1
        while True:
            try:
                return self._producer.produce(self._topic, payload, key, on_delivery=self._note)
            except BufferError:
                self._producer.poll(0.05)
            except KafkaException as error:
                return self._note(error.args[0])

    def flush(self) -> None:
        while self._producer.flush(0.2):  # in short steps, so that Ctrl-C works
            pass

    def _note(self, error: KafkaError | None, _message: Message | None = None) -> None:
        if error:
            self.failed += 1
            self.first_failure = self.first_failure or error.str()
