import json
import re
import subprocess

import pytest

from tests.support.cluster import Cluster
from tests.support.commands import COMMAND, refusal

pytestmark = pytest.mark.lengthy


def demo(*flags):
    result = subprocess.run([*COMMAND, "demo", *flags], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    return result


def test_the_built_in_demo_shows_a_change_that_does_not_pay_and_then_one_that_does():
    result = demo("--json")
    event = json.loads(result.stdout)
    assert (event["type"], event["data"]["reason"]) == ("retrainwatch.retrain.v1", "drift")
    quiet, harmless, faulty = re.split("The clinic measures|A new records system", result.stderr)
    assert ("600 tested" in quiet, "changed" in quiet) == (True, False)
    assert ("changed; retraining would cut" in harmless, "RETRAIN" in harmless, "RETRAIN" in faulty) == (
        True,
        False,
        True,
    )
    assert event["data"]["gain"]["estimate"] >= 0.05


def test_the_users_own_files_on_a_real_broker_leave_no_topic_behind(broker, wine):
    files = ["--before", wine / "white.csv", "--after", wine / "red.csv", "--label", "quality"]
    output = demo(*files, "--bootstrap-servers", broker).stdout
    assert int(re.search(r"retrain event at observation (\d+)", output)[1]) > 533
    assert ("mean absolute error went from" in output, "{" in output) == (True, False)
    topics = Cluster(broker).admin.list_topics(timeout=10).topics
    assert [topic for topic in topics if topic.startswith("retrainwatch-demo")] == []


def test_own_files_need_all_three_flags(wine):
    assert "--before, --after and --label" in refusal("demo", "--before", wine / "white.csv")
