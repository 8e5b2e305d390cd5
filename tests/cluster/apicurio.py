"""Apicurio Registry on loopback, which serves Confluent's API and keeps its schemas in memory."""

import subprocess
import tarfile
import urllib.request
from contextlib import contextmanager

from tests.support.broker import free_port
from tests.support.cluster import wait_until
from tests.support.programs import JAVA, PLUGIN, cached, maven, require

VERSION = "2.3.1.Final"

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def apicurio(folder):
    """Yields the URL of Confluent's API."""
    require("java")
    [jar], port, log = cached(f"apicurio-{VERSION}", _fetch).glob("*runner.jar"), free_port(), folder / "apicurio.log"
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
    options = ["-Xmx400m", "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    with log.open("wb") as output:
        process = subprocess.Popen([*JAVA, *options, "-jar", jar], stdout=output, stderr=output, cwd=folder)
    try:
        wait_until(lambda: _answers(f"{url}/subjects"), 120, log.read_text)
        yield url
    finally:
        process.kill()
        process.wait()


def _answers(url):
    try:
        with _DIRECT.open(url, timeout=10):
            return True
    except OSError:
        return False


def _fetch(scratch):
    artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
    maven(f"{PLUGIN}:copy", artifact, f"-DoutputDirectory={scratch}", failure="Maven could not get Apicurio")
    with tarfile.open(next(scratch.glob("*.tar.gz"))) as archive:
        archive.extractall(scratch / "app", filter="data")
    return scratch / "app"
