"""The script that the chart runs for `bundles.urls`."""

import json
import runpy
import subprocess
import sys

import pytest

from tests.deploy.chart import CHART
from tests.deploy.store import S3_ENVIRONMENT

pytestmark = pytest.mark.lengthy

SCRIPT = CHART / "files/fetch_bundles.py"
Download = runpy.run_path(str(SCRIPT))["Download"]


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name, value in {**S3_ENVIRONMENT, "no_proxy": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize("scheme", ["http", "s3"])
def test_an_object_is_fetched_only_when_it_has_changed(store, tmp_path, scheme):
    target = tmp_path / "m.bundle"
    download = Download(store.url(scheme, "m.gz"), target)  # the name must not make it unpack anything
    for content, downloads in ((b"first", 1), (b"other", 2)):
        store.put("m.gz", content)
        assert download.refresh()
        assert download.refresh()
        assert (target.read_bytes(), store.downloads) == (content, downloads)


@pytest.mark.parametrize(("scheme", "fault"), [("http", "gone"), ("s3", "gone"), ("http", "cut short")])
def test_a_failure_leaves_the_last_bundle_and_is_tried_again(store, tmp_path, capsys, scheme, fault):
    target = tmp_path / "m.bundle"
    download = Download(store.url(scheme, "m.bundle"), target)
    store.put("m.bundle", b"first")
    assert download.refresh()

    store.put("m.bundle", b"second")
    store.cut_short = fault == "cut short"
    if fault == "gone":
        store.objects.clear()
    assert not download.refresh()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]
    assert json.loads(capsys.readouterr().err.splitlines()[-1])["event"] == "fetch_failed"

    store.put("m.bundle", b"second")
    store.cut_short = False
    assert download.refresh()
    assert target.read_bytes() == b"second"


@pytest.mark.parametrize("url", ["http://127.0.0.1:{port}/a b?key=hush", "nonsense://me:hush@127.0.0.1/a?key=hush"])
def test_a_bad_url_is_reported_without_its_credentials(store, tmp_path, capsys, url):
    assert not Download(url.format(port=store.server_port), tmp_path / "m.bundle").refresh()
    assert "hush" not in capsys.readouterr().err


def test_the_init_container_fails_if_any_url_does(store, tmp_path):
    store.put("a", b"content")
    urls = tmp_path / "urls.json"
    urls.write_text(json.dumps({"b.bundle": "${FORGOTTEN}", "a.bundle": "${SIGNED}"}))
    env = {"SIGNED": store.url("http", "a") + "\n"}
    done = subprocess.run([sys.executable, SCRIPT, urls, tmp_path], env=env, capture_output=True, text=True)
    assert (done.returncode, (tmp_path / "a.bundle").read_bytes()) == (1, b"content")
    assert "the environment variable FORGOTTEN is not set" in done.stderr
