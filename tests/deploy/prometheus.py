"""A real Prometheus on loopback, with the shipped rules and a quick clock."""

import json
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request

import yaml

from tests.deploy.tools import DEPLOY, program
from tests.support.broker import free_port
from tests.support.cluster import wait_until

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    def __init__(self, folder, ports):
        settings = {
            "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
            "rule_files": [str(DEPLOY / "prometheus/rules.yaml")],
            "scrape_configs": [
                {"job_name": "retrainwatch", "static_configs": [{"targets": [f"127.0.0.1:{port}" for port in ports]}]}
            ],
        }
        config, self._log, self._address = folder / "prometheus.yaml", folder / "log", f"127.0.0.1:{free_port()}"
        config.write_text(yaml.safe_dump(settings))
        flags = [
            f"--config.file={config}",
            f"--storage.tsdb.path={folder}/data",
            f"--web.listen-address={self._address}",
        ]
        self._began = time.time()
        with self._log.open("wb") as output:
            self._process = subprocess.Popen([program("prometheus"), *flags], stdout=output, stderr=output)

    def close(self):
        self._process.kill()
        self._process.wait()

    def ask(self, route, **parameters):
        wait_until(lambda: "ready to receive web requests" in self._log.read_text(), describe=self._log.read_text)
        url = f"http://{self._address}/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        try:
            with _DIRECT.open(url, timeout=20) as response:
                return json.load(response)["data"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read().decode()}") from None

    def now(self, expression):
        return self.ask("query", query=expression)["result"]

    def history(self, expression):
        return self.ask("query_range", query=expression, start=self._began, end=time.time(), step=0.25)["result"]

    def wait(self, expression):
        return wait_until(lambda: self.now(expression), describe=lambda: expression)
