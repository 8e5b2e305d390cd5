"""The installed product, outside the checkout."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from packaging.version import Version

from tests.consumer.tables.test_workbook import workbook
from tests.support.kernels import copy_kernels
from tests.support.lowest import lower_bounds
from tests.support.programs import pip_install
from tests.support.streams import linear_rows

ROOT = Path(__file__).parents[1]
FUNCTIONS = """
import importlib.resources, pandas, retrainwatch
model = retrainwatch.fit("a.xlsx", label="y", model="nearest-neighbour")
result = retrainwatch.replay(pandas.DataFrame({"a": 0.5, "b": 0.5, "y": range(50, 130)}), bundle=model)
print((importlib.resources.files("retrainwatch") / "py.typed").is_file(), result.verdict, "<svg" in result.to_html())
"""


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the files that git sees here, committed or not."""
    copy = tmp_path_factory.mktemp("source")
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        run("git", *arguments, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def environment(source, tmp_path_factory):
    """It gets only what the product declares, so a missing dependency shows."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    pip_install("-c", ROOT / "constraints.txt", source, python=folder / "bin/python", failure="it cannot be installed")
    return folder / "bin"


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_the_command_and_the_functions(source, environment, tmp_path, monkeypatch, way):
    pip = [environment / "python", "-m", "pip", "--quiet"]
    target = f"git+file://{source}"
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, cwd=source)
        [target] = tmp_path.glob("*.whl")
    run(*pip, "uninstall", "--yes", "retrainwatch", cwd=tmp_path)
    run(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", target, cwd=tmp_path)
    [installed] = environment.parent.glob("lib/*/site-packages")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(copy_kernels(tmp_path / "kernels", installed)))

    event = json.loads(run(environment / "retrainwatch", "demo", "--json", cwd=tmp_path))
    assert event["type"] == "retrainwatch.retrain.v1"
    (tmp_path / "a.xlsx").write_bytes(workbook(data=[["a", "b", "y"], *linear_rows(90).tolist()]))
    assert run(environment / "python", "-I", "-c", FUNCTIONS, cwd=tmp_path).split() == ["True", "retrain", "True"]


def test_every_dependency_has_a_lower_bound_that_the_pinned_version_meets():
    pinned = dict(
        re.findall(r"^([\w-]+)==(.*)", (ROOT / "constraints.txt").read_text().lower().replace("_", "-"), re.M)
    )
    bounds = lower_bounds()
    assert {"protobuf", "aws-msk-iam-sasl-signer-python"} <= bounds.keys()
    assert [name for name, bound in bounds.items() if not bound or Version(bound) > Version(pinned[name])] == []
