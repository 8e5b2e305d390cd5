"""A broker with an authorizer, where each command signs in as a user of its own that has only the documented ACLs."""

import re
from contextlib import ExitStack

import pytest

from tests.cluster.acls import Acl, documented, grant
from tests.support.broker import JavaBroker, free_port
from tests.support.cluster import Cluster
from tests.support.commands import invoke, succeed, write_csv
from tests.support.deployment import Deployment
from tests.support.streams import judged

USERS = {
    "run": "owner",
    "score": "scorer",
    "state show": "viewer",
    "state reset": "resetter",
    "send": "sender",
    "init": "starter",
}


@pytest.fixture(scope="module")
def secured(start):
    """The cluster, by a listener for the test's superuser, and the address of the one that asks for a password."""
    port, passwords = free_port(), " ".join(f'user_{user}="throwaway"' for user in USERS.values())
    settings = {
        "inter.broker.listener.name": "PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": (
            f"org.apache.kafka.common.security.plain.PlainLoginModule required {passwords};"
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    broker = start(lambda: JavaBroker(settings=settings, listeners={"SASL_PLAINTEXT": port}))
    return Cluster(broker.address), f"127.0.0.1:{port}"


class Team:
    """Monitors in one group, each with scorers and with topics of its own, and a configuration for each command."""

    def __init__(self, secured, folder, stack, count):
        self.cluster, self._address = secured
        self._deployments = {command: stack.enter_context(Deployment(self.cluster, folder)) for command in USERS}
        self.group = self._deployments["run"].name
        keys = ("topic", "retrain_topic", "dead_letter_topic", "scores_topic")
        names = ["m", *(f"m{index}" for index in range(1, count))]
        self.monitors = [{"name": name, **{key: f"{self.group}-{name}-{key}" for key in keys}} for name in names]
        self.rows = write_csv(folder / "rows.csv", ["prediction", "label"], [[1, 5]] * 100)

    def as_user_of(self, command):
        kafka = {"bootstrap.servers": self._address, "group.id": self.group, "security.protocol": "SASL_PLAINTEXT"}
        kafka |= {"sasl.mechanism": "PLAIN", "sasl.username": USERS[command], "sasl.password": "throwaway"}
        return self._deployments[command].configure(kafka, others=self.monitors[1:], **self.monitors[0])

    def grant(self, command, monitor, but=()):
        """Describe stays where another ACL is taken away, which makes the loss harder to notice."""
        acls = [acl for acl in documented(command) if acl not in but]
        acls += [acl._replace(operation="Describe") for acl in but if acl.operation in ("Read", "Write")]
        grant(self.cluster, USERS[command], self.group, monitor, acls)

    def invoke(self, command, monitor):
        config = ["--config", self.as_user_of(command).config]
        if command == "send":
            return invoke("send", self.rows, "--topic", monitor["topic"], *config)
        if command == "init":
            return invoke("init", "--topic", monitor["topic"], *config)
        return invoke(*command.split(), *config, "--monitor", monitor["name"])

    def is_named(self, acl, monitor, text):
        """In one sentence or line, with its resource."""
        resource = re.escape(acl.resource(self.group, monitor))
        return any(
            re.search(rf"{acl.kind} {resource}(?![\w-])", part)
            and re.search(rf"(ACL|grant) [\w ]*{acl.operation}\b", part)
            for part in re.split(r"\n|\. Also, ", text)
        )


@pytest.fixture
def team(secured, tmp_path):
    with ExitStack() as stack:
        yield lambda count=1: Team(secured, tmp_path, stack, count)


def test_every_command_works_with_exactly_its_acls(team):
    team = team()
    [monitor] = team.monitors
    for command in USERS:
        team.grant(command, monitor)
    team.cluster.create(monitor["topic"], 2)
    team.cluster.create(monitor["scores_topic"], 1)
    team.cluster.produce(monitor["topic"], [b"bad", *judged(500)])
    owner, scorer = (team.as_user_of(command).launch(command=command) for command in ("run", "score"))
    owner.wait_for("model_age_observations", 500, 180)
    assert f"topic: {monitor['topic']}" in team.invoke("init", monitor).out
    assert team.invoke("send", monitor)[::2] == (0, "")
    owner.wait_for("retrain_events_total", 1)
    assert "retrain_required: true" in team.invoke("state show", monitor).out
    assert [len(team.cluster.read(monitor[key])) for key in ("retrain_topic", "dead_letter_topic")] == [1, 1]
    assert not any(each.logs("topic_unchecked") or each.logs("monitor_failed") for each in (owner, scorer))
    owner.stop()
    succeed("state", "reset", "--config", team.as_user_of("state reset").config, "--keep-offsets")


@pytest.mark.parametrize("command", ["run", "score"])
def test_a_service_names_each_acl_that_is_taken_away(team, command):
    """Each monitor lacks one. The group's own is needed by all, and has the next test."""
    acls = [acl for acl in documented(command) if acl.name != "GROUP"]
    team = team(len(acls) + 1)
    for monitor, acl in zip(team.monitors, [None, *acls], strict=True):
        team.grant("run", monitor, [acl] if acl and command == "run" else [])
        team.grant("score", monitor, [acl] if acl and command == "score" else [])
        team.cluster.create(monitor["topic"], 2)
        team.cluster.produce(monitor["topic"], judged(10))
        if acl and acl.operation == "Alter":
            team.cluster.create(monitor["scores_topic"], 1)
    service = team.as_user_of("run").launch()
    if command == "score":
        service = team.as_user_of("score").launch(command="score")
    for monitor, acl in zip(team.monitors[1:], acls, strict=True):
        event = "topic_unchecked" if acl.operation == "DescribeConfigs" else "monitor_failed"

        def is_named(monitor=monitor, acl=acl, event=event):
            return team.is_named(acl, monitor, "\n".join(line["problem"] for line in service.logs(event)))

        service.wait(is_named, 180)
    assert service.metric("monitor_failed") == 0


def test_the_groups_acl_is_named(team):
    team, acl = team(), Acl("group", "GROUP", "Read")
    team.grant("run", team.monitors[0], [acl])
    assert team.is_named(acl, team.monitors[0], team.as_user_of("run").launch().refusal())


@pytest.mark.parametrize(
    ("command", "acl"),
    [(command, acl) for command in ("state show", "state reset", "send", "init") for acl in documented(command)],
    ids=lambda value: value if isinstance(value, str) else f"{value.operation} on {value.kind} {value.name}",
)
def test_a_command_names_each_acl_that_is_taken_away(team, command, acl):
    team = team()
    [monitor] = team.monitors
    team.grant(command, monitor, [acl])
    if acl.operation != "Create":
        state_topic = f"{team.group}-state-m"
        team.cluster.create(state_topic, config={"cleanup.policy": "compact"})
        team.cluster.produce(state_topic, [b"to be read"], key=b"another")
    if command == "init":
        team.cluster.create(monitor["topic"])
        team.cluster.produce(monitor["topic"], judged(10))
    if acl.operation == "Describe":
        team.cluster.create(monitor["topic"])
        team.grant("run", monitor)
        team.as_user_of("run").start().stop()
        result = invoke("state", "reset", "--config", team.as_user_of(command).config, "--keep-offsets")
    else:
        result = team.invoke(command, monitor)
    assert result.status == (0 if acl.operation == "DescribeConfigs" else 2)
    assert team.is_named(acl, monitor, result.err), result.err


def test_without_describe_configs_a_hidden_limit_and_hidden_compaction_stop_nothing(team):
    team = team()
    [monitor] = team.monitors
    del monitor["scores_topic"]
    team.grant(
        "run", monitor | {"scores_topic": "unused"}, [a for a in documented("run") if a.operation == "DescribeConfigs"]
    )
    team.cluster.create(monitor["topic"])
    team.cluster.create(
        monitor["dead_letter_topic"], config={"max.message.bytes": "100000", "cleanup.policy": "compact"}
    )
    team.cluster.produce(monitor["topic"], [b"x" * 200_000, *[b"y" * 1000] * 500, *judged(100)])
    service = team.as_user_of("run").start()
    service.wait_for("model_age_observations", 100)
    large, *small = team.cluster.read(monitor["dead_letter_topic"])
    assert (dict(large.headers())["retrainwatch.truncated"], 20_000 < len(large.value()) < 100_000) == (b"true", True)
    assert [message.value() for message in small] == [b"y" * 1000] * 500
    assert any(
        "without cleanup.policy=compact it would lose the saved state" in each["problem"]
        for each in service.logs("topic_unchecked")
    )
