"""`make test-image`: deploy/Dockerfile, built and run by buildah, with no container engine and no image registry.

The base image is a stand-in: Debian 12 from debootstrap, with Debian's Python 3.11, under the real one's name.
"""

import json
import os
import re
import subprocess

import pytest

from tests.deploy.tools import DEPLOY, ROOT
from tests.support.data import unavailable
from tests.support.programs import UnavailableError, cached, require, run_or_give_up

MOST_MEGABYTES = 1050
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"

COMPILE_A_SCHEMA = """
from types import SimpleNamespace
from consumer.decoding.registry.protobuf import ProtobufReader
text = 'syntax = "proto3"; import "google/type/decimal.proto"; message Event { google.type.Decimal label = 1; }'
print(ProtobufReader(None, SimpleNamespace(schema_str=text, references=[]))(b"\\0\\n\\3\\n\\0017").decode())
"""
WRITE_PARQUET = """
import numpy, pandas
pandas.DataFrame(numpy.random.default_rng(0).normal(size=(600, 3)), columns=list("aby")).to_parquet("/tmp/a.parquet")
"""


def bootstrap(scratch):
    packages = "--include=python3,python3-venv,python-is-python3,ca-certificates"
    run_or_give_up(["debootstrap", "--variant=minbase", packages, "bookworm", scratch / "root"], "debootstrap failed")
    return scratch / "root"


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    """Runs buildah with a store of its own, which holds the image `built` and a container `trial` of it."""
    store = tmp_path_factory.mktemp("buildah")

    def call(*arguments):
        command = ["buildah", "--storage-driver=vfs", f"--root={store}/root", f"--runroot={store}/run", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"BUILDAH_ISOLATION": "chroot"})
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout.strip()

    try:
        require("buildah", "debootstrap")
        base = cached("debian-12-python", bootstrap)
    except UnavailableError as error:
        unavailable(str(error))
    call("copy", empty := call("from", "scratch"), base, "/")
    call("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", empty)
    call(
        "commit",
        "--rm",
        empty,
        "docker.io/library/" + re.findall(r"FROM (\S+)", (DEPLOY / "Dockerfile").read_text())[0],
    )
    network = ["--network=host", f"--volume={CERTIFICATES}:{CERTIFICATES}:ro"]
    call("build", "--pull-never", *network, "--file", DEPLOY / "Dockerfile", "--tag=built", ROOT)
    call("from", "--pull-never", "--name=trial", "built")
    yield call
    call("rm", "--all")
    call("rmi", "--all", "--force")


@pytest.mark.timeout(1200)
def test_it_stays_small(buildah):
    sizes = {image["names"][0]: image["size"] for image in json.loads(buildah("images", "--json"))}
    print(f"\n{sizes}")
    number, unit = sizes["localhost/built:latest"].split()
    assert float(number) * {"MB": 1, "GB": 1000}[unit] < MOST_MEGABYTES


def test_the_demo_runs_as_the_images_user(buildah):
    assert buildah("run", "trial", "id", "-u") == "10001"
    assert json.loads(buildah("run", "trial", "retrainwatch", "demo", "--json"))["type"] == "retrainwatch.retrain.v1"


def test_what_was_left_out_is_not_missed(buildah):
    assert json.loads(buildah("run", "trial", "python", "-c", COMPILE_A_SCHEMA)) == {"label": {"value": "7"}}
    buildah("run", "trial", "python", "-c", WRITE_PARQUET)
    buildah("run", "trial", "retrainwatch", "fit", "/tmp/a.parquet", "--label", "y", "--out", "/bundles/a.bundle")
    assert buildah("run", "trial", "ls", "/bundles") == "a.bundle"
    assert buildah("run", "trial", "pip", "--version").startswith("pip ")
