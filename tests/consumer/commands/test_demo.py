import json
import subprocess

from tests.support.cluster import Cluster
from tests.support.commands import COMMAND, refusal


def demo(*flags):
    result = subprocess.run([*COMMAND, "demo", *flags], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    return result


def test_the_built_in_demo_is_quiet_until_the_fault_and_ends_with_the_event():
    result = demo("--json")
    event = json.loads(result.stdout)
    assert (event["type"], event["data"]["reason"]) == ("retrainwatch.retrain.v1", "drift")
    quiet, changed = result.stderr.split("A new records system")
    assert ("110 tested" in quiet, "RETRAIN" in quiet, "RETRAIN" in changed) == (True, False, True)


def test_the_users_own_files_on_a_real_broker_leave_no_topic_behind(broker, wine):
    files = ["--before", wine / "white.csv", "--after", wine / "red.csv", "--label", "quality"]
    output = demo(*files, "--bootstrap-servers", broker).stdout
    event = json.loads(output[output.index("\n{") :])
    assert event["data"]["observation"] > 533
    name, cluster = event["data"]["offsets"][0]["topic"], Cluster(broker)
    assert [topic for topic in cluster.admin.list_topics(timeout=10).topics if topic.startswith(name)] == []


def test_own_files_need_all_three_flags(wine):
    assert "--before, --after and --label" in refusal("demo", "--before", wine / "white.csv")
