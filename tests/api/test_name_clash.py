"""The functions and the command beside a user's own consumer.py or detectors.py."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import refusal, write_csv
from tests.support.streams import linear_rows

pytestmark = pytest.mark.lengthy

USERS_MODULE = """
from sklearn.linear_model import Ridge
config = "the user's"
class Model(Ridge): ...
"""

SCRIPT = """
import sys, pandas, retrainwatch
table = pandas.DataFrame({"prediction": 0.0, "label": [n % 7 + 20 * (n > 500) for n in range(800)]})
print(retrainwatch.replay(table).verdict)

import consumer, detectors
result = retrainwatch.replay(table)
result.save_report("report.html")
print(result.verdict, consumer.config, sys.modules["detectors"].config, sep=", ")
try:
    retrainwatch.fit(table, label="label", model=consumer.Model())
except retrainwatch.InputError as error:
    print(error)
"""


def run(*command, cwd, **environment):
    result = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def test_a_script_beside_such_modules_has_both_ours_and_its_own(tmp_path):
    for name in ("consumer.py", "detectors.py"):
        (tmp_path / name).write_text(USERS_MODULE)
    (tmp_path / "script.py").write_text(SCRIPT)
    before_import, after_import, clash = run(sys.executable, "script.py", cwd=tmp_path)
    assert (before_import, after_import) == ("retrain", "retrain, the user's, the user's")
    assert "needs your module `consumer`, but retrainwatch has a package of that name" in clash
    assert "<svg" in (tmp_path / "report.html").read_text()


def test_the_script_may_itself_be_consumer_py_and_use_our_detectors(tmp_path):
    first_part = SCRIPT.partition("\n\n")[0]
    (tmp_path / "consumer.py").write_text(f"from detectors import Detector\n{first_part}\nprint(Detector.__name__)")
    assert run(sys.executable, "consumer.py", cwd=tmp_path) == ["retrain", "Detector"]


def test_the_command_works_with_such_a_module_on_its_path(tmp_path):
    (tmp_path / "consumer.py").write_text("raise SystemExit('the wrong one')")
    command = Path(sys.executable).with_name("retrainwatch")
    assert "Usage: retrainwatch" in run(command, "--help", cwd=tmp_path, PYTHONPATH=str(tmp_path))[0]


def test_a_model_from_such_a_module_is_refused_by_name(tmp_path):
    train = write_csv(tmp_path / "train.csv", ["a", "b", "y"], linear_rows(100))
    (tmp_path / "needs_mine.py").write_text("from consumer import Model")
    for model in ("consumer:Model", f"{tmp_path / 'needs_mine.py'}:Model"):
        line = refusal("fit", train, "--label", "y", "--out", tmp_path / "m.bundle", "--model", model)
        assert "needs your module `consumer`" in line
