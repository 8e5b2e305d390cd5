"""A real, single-node Apache Kafka broker for tests and for trying things.

`python -m tests.support.broker` (`make kafka`) keeps one running on localhost:9092 until it is interrupted.
"""

import base64
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.support.programs import JAVA, PLUGIN, UnavailableError, cached, maven, require, run_or_give_up

KAFKA_VERSION = "4.4.0"
CONTAINER_IMAGE = "confluentinc/cp-kafka:7.9.0"

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion><groupId>retrainwatch</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>"""

_SETTINGS = {
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 2,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 2,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.retention.ms": -1,  # tests stamp events with fixed times long past, which retention would delete
    "log.cleaner.backoff.ms": 1000,
    "log.cleaner.dedupe.buffer.size": 1 << 23,
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def any_broker(port=None):
    """In a container where a Docker engine runs, otherwise from Maven Central."""
    return ContainerBroker(port) if _docker_runs() else JavaBroker(port)


def _docker_runs():
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


class ContainerBroker:
    def __init__(self, port=None):
        from testcontainers.community.kafka import KafkaContainer

        self._container = KafkaContainer(CONTAINER_IMAGE).with_kraft()
        for key, value in _SETTINGS.items():
            self._container.with_env("KAFKA_" + key.upper().replace(".", "_"), str(value))
        if port:
            self._container.with_bind_ports(self._container.port, port)

    def __enter__(self):
        self._container.start(timeout=120)
        self.address = self._container.get_bootstrap_server()
        return self

    def __exit__(self, *_):
        self._container.stop()


class JavaBroker:
    """Listens on loopback only. It can be stopped and started again with its data."""

    def __init__(self, port=None, settings=None, listeners=None, plugins=None, cluster_id=None):
        """`listeners` maps further listeners' security protocols to their ports. `plugins` is a folder of classes."""
        self._classpath = f"{kafka_jars()}/*" + (f":{plugins}" if plugins else "")
        self._cluster_id = cluster_id or new_cluster_id()
        ports = {"PLAINTEXT": port or free_port(), **(listeners or {})}
        controller = free_port()
        self.address = f"127.0.0.1:{ports['PLAINTEXT']}"
        advertised = ",".join(f"{protocol}://127.0.0.1:{number}" for protocol, number in ports.items())
        self._settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{advertised},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": ",".join([*(f"{p}:{p}" for p in ports), "CONTROLLER:PLAINTEXT"]),
            **_SETTINGS,
            **(settings or {}),
        }
        self._process = self._folder = None

    def __enter__(self):
        try:
            self.format()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def format(self):
        self._folder = Path(tempfile.mkdtemp(prefix="retrainwatch-kafka-"))
        self._properties, self.data = self._folder / "server.properties", self._folder / "data"
        settings = {**self._settings, "log.dirs": self.data}
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        formatter = self._java("kafka.tools.StorageTool", "format", f"--cluster-id={self._cluster_id}", "-c")
        run_or_give_up(formatter, "Kafka needs Java 17 or later, and could not format its log folder")

    def start(self):
        log = self._folder / "broker.log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(self._java("kafka.Kafka"), stdout=output, stderr=subprocess.STDOUT)
        admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0, "reconnect.backoff.max.ms": 500})
        deadline = time.monotonic() + 120
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                if admin.list_topics(timeout=1).brokers and self._process.poll() is None:
                    return
            except KafkaException:
                time.sleep(0.2)
        raise UnavailableError(f"Kafka did not start:\n{log.read_text()[-3000:]}")

    def stop(self, how=signal.SIGTERM):
        if self._process:
            self._process.send_signal(how)
            self._process.wait()

    def signal(self, number):
        self._process.send_signal(number)

    def _java(self, main, *arguments):
        options = ["-Xmx1g", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
        return [*JAVA, *options, "-cp", self._classpath, main, *arguments, self._properties]


def new_cluster_id():
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def kafka_jars():
    def fetch(scratch):
        (scratch / "pom.xml").write_text(_POM)
        goal = f"{PLUGIN}:copy-dependencies"
        maven("-f", scratch / "pom.xml", goal, f"-DoutputDirectory={scratch}/jars", failure="Maven could not get Kafka")
        return scratch / "jars"

    require("java")
    return cached(f"kafka-{KAFKA_VERSION}", fetch)


def main():
    port = 9092
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            sys.exit(f"Port {port} is taken. Is a broker running already?")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with any_broker(port):
            print(f"Kafka is running on localhost:{port}. Ctrl-C stops it and deletes its data.", flush=True)
            signal.pause()
    except UnavailableError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
