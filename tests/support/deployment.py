"""`retrainwatch run` as a separate process, with topics and a configuration of its own."""

import json
import os
import signal
import subprocess
import urllib.error
import urllib.request
import uuid
from functools import cached_property

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cluster import wait_until
from tests.support.commands import COMMAND, json_of
from tests.support.forks import Fork

QUICK_TAKEOVER = {"session.timeout.ms": 1500, "heartbeat.interval.ms": 300}

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Deployment:
    """The monitor is named `m`. Its topics' names begin with `name`."""

    def __init__(self, cluster, folder, forks=False):
        """With `forks`, a service starts sooner, but all share one seed for the hashes of strings."""
        self.forks = forks
        self.cluster, self.folder, self.name = cluster, folder, f"t{uuid.uuid4().hex[:8]}"
        self.topic, self.retrain_topic, self.dead_letter_topic = (f"{self.name}-{n}" for n in ("in", "retrain", "dead"))
        self.state_topic, self.scores_topic = f"{self.name}-state-m", f"{self.name}-scores"
        self.config = folder / f"{self.name}.yaml"
        self._instances = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for instance in self._instances:
            instance.kill()

    def configure(self, kafka=None, http=None, others=(), sections=None, **keys):
        """`keys` are the monitor's, and `sections` are further top-level keys."""
        topics = {key: getattr(self, key) for key in ("topic", "retrain_topic", "dead_letter_topic")}
        monitor = {"name": "m", **topics, "seed": 0, "batch": {"size": 100, "max_wait": "1h"}, **keys}
        if monitor.get("bundle"):
            monitor["bundle"] = str(monitor["bundle"])
        settings = {
            "kafka": {"bootstrap.servers": self.cluster.address, "group.id": self.name, **(kafka or {})},
            "http": {"host": "127.0.0.1", "port": 0, **(http or {})},
            "monitors": [monitor, *others],
            **(sections or {}),
        }
        self.config.write_text(yaml.safe_dump(settings))
        return self

    def launch(self, env=None, command="run", cwd=None):
        log = self.folder / f"{self.name}-{len(self._instances)}.log"
        arguments = [command, "--config", self.config]
        if self.forks and not (env or cwd):
            self._instances.append(ForkedInstance(arguments, log))
        else:
            self._instances.append(Instance([*COMMAND, *arguments], log, env or {}, cwd))
        return self._instances[-1]

    def start(self, env=None, command="run", cwd=None):
        instance = self.launch(env, command, cwd)
        instance.wait(lambda: instance.get("/readyz")[0] == 200)
        return instance

    def start_scorers(self, count):
        """Beside an owner. It returns once each has a share."""
        scorers = [self.launch(command="score") for _ in range(count)]
        scorers[0].wait(lambda: all(each.metric("scorer_partitions") for each in scorers))
        return scorers

    def create_topic(self, partitions=1):
        self.cluster.create(self.topic, partitions)

    def produce(self, payloads, **placing):
        self.cluster.produce(self.topic, payloads, **placing)

    def events(self):
        return [json.loads(message.value()) for message in self.cluster.read(self.retrain_topic)]

    def dead_letters(self):
        """Pairs of a message and its headers."""
        messages = self.cluster.read(self.dead_letter_topic)
        return [
            (each, {name.removeprefix("retrainwatch."): text.decode() for name, text in each.headers()})
            for each in messages
        ]

    def state(self):
        return json_of("state", "show", "--config", self.config, "--monitor", "m")


class Instance:
    def __init__(self, command, log, env, cwd=None):
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env={**os.environ, **env}, cwd=cwd)

    def output(self):
        return self._log.read_text()

    def logs(self, event=None):
        lines = [json.loads(line) for line in self.output().split("\n")[:-1]]
        return [line for line in lines if event in (None, line["event"])]

    @cached_property
    def port(self):
        self.wait(lambda: "service_started" in self.output())
        return self.logs("service_started")[0]["port"]

    def get(self, route):
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{route}", timeout=20) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError as error:
            return None, str(error)

    def samples(self):
        status, text = self.get("/metrics")
        return [each for family in text_string_to_metric_families(text) for each in family.samples] if status else []

    def metric(self, name, **labels):
        """The sum of the matching series, or None if there are none."""
        wanted = {"monitor": "m", **labels}.items()
        values = [s.value for s in self.samples() if s.name == f"retrainwatch_{name}" and wanted <= s.labels.items()]
        return sum(values) if values else None

    def wait(self, condition, seconds=60):
        def met():
            value = condition()
            assert value or self.process.poll() is None, f"the service has exited\n{self.output()}"
            return value

        return wait_until(met, seconds, self.output)

    def wait_for(self, name, value, seconds=60, **labels):
        try:
            self.wait(lambda: self.metric(name, **labels) == value, seconds)
        except AssertionError as error:
            if self.process.poll() is None:
                error.add_note(f"{name} is {self.metric(name, **labels)}, and was to be {value}")
            raise

    def stop(self):
        self.process.terminate()
        assert self.process.wait(20) == 0, self.output()

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()

    def refusal(self):
        """The last words of a service that gives up."""
        assert self.process.wait(60) == 2, self.output()
        assert "Traceback" not in self.output()
        return self.output().splitlines()[-1]


class ForkedInstance(Instance):
    def __init__(self, arguments, log):
        self._log, self.process = log, Fork(arguments, log)
