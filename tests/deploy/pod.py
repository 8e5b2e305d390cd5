"""Playing the kubelet: a rendered pod's containers as processes, each in a root file system of its own.

Bubblewrap gives each its mounts at their real paths, a read-only root, process id 1 and the pod's user.
This checkout's Python stands in for the image, and the network is the machine's loopback.
"""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.deploy.tools import DEPLOY, ROOT, SEARCH_PATH, program
from tests.support.data import unavailable
from tests.support.deployment import Instance
from tests.support.kernels import copy_kernels

_SYSTEM = ["/usr", "/bin", "/lib", "/lib64", "/etc/ld.so.cache", "/etc/hosts", "/etc/ssl", "/sys"]
_IMAGE = [*_SYSTEM, sys.base_prefix, sys.prefix, ROOT / "consumer", ROOT / "detectors", ROOT / "retrainwatch"]


def image_environment():
    [settings] = re.findall(r"^ENV (PATH=(?:.*\\\n)*.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    return {**dict(re.findall(r"(\w+)=(\S+)", settings)), "PATH": SEARCH_PATH}


class Container(Instance):
    """`mounts` maps paths inside to a folder and whether it is read-only."""

    def __init__(self, command, mounts, env, log, user=10001):
        sandbox = [program("bwrap"), "--unshare-pid", "--as-pid-1", "--proc", "/proc", "--dev", "/dev", "--chdir", "/"]
        for path, (folder, read_only) in (mounts | {path: (path, True) for path in _IMAGE}).items():
            # A parent that bubblewrap makes unasked is closed to other users.
            sandbox += ["--dir", Path(path).parent, "--ro-bind-try" if read_only else "--bind", folder, path]
        if os.geteuid() == 0:
            drop = [f"--reuid={user}", f"--regid={user}", "--clear-groups", "--bounding-set=-all", "--inh-caps=-all"]
            command = ["setpriv", *drop, *command]
        self._log = log
        reading, writing = os.pipe()
        with log.open("wb") as output, open(reading) as info:  # noqa: PTH123 (a descriptor)
            self.process = subprocess.Popen(
                [*sandbox, "--remount-ro", "/", "--info-fd", str(writing), *command],
                env={**image_environment(), **env},
                stdout=output,
                stderr=output,
                pass_fds=[writing],
            )
            os.close(writing)
            answer = info.read()
        if not answer:
            unavailable(f"bubblewrap could not make its namespaces: {self.output()}")
        self.pid = json.loads(answer)["child-pid"]

    def status(self, field):
        return re.search(rf"^{field}:\s*(\S+)", Path(f"/proc/{self.pid}/status").read_text(), re.MULTILINE)[1]

    def finish(self):
        """All that it printed, once it has succeeded."""
        assert self.process.wait(60) == 0, self.output()
        return self.output()

    def stop(self):
        os.kill(self.pid, signal.SIGTERM)
        self.finish()

    def kill(self):
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
            self.process.wait()


def make_volume(folder, files=None):
    folder.mkdir(parents=True)
    folder.chmod(0o777)
    for name, content in (files or {}).items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (folder / name).chmod(0o644)
    return folder


class Pod:
    """`existing` maps the names of the cluster's Secrets and volume claims to their files."""

    def __init__(self, release, folder, existing, suffix=""):
        self._spec = release.get("Deployment", suffix)["spec"]["template"]["spec"]
        self._folder, self._existing, self._started = folder, existing, []
        self._volumes, self.kernels = {}, copy_kernels(make_volume(folder / "kernels"))
        for volume in self._spec["volumes"]:
            match volume:
                case {"configMap": {"name": name}}:
                    assert name == release.get("ConfigMap")["metadata"]["name"]
                    files = release.get("ConfigMap")["data"]
                case {"secret": {"secretName": name}} | {"persistentVolumeClaim": {"claimName": name}}:
                    files = existing[name]
                case _:
                    files = volume["emptyDir"]
            self._volumes[volume["name"]] = make_volume(folder / volume["name"], files)

    def start(self):
        """Runs the init containers to their end, starts the others, and waits for the first one's probes."""
        for container in self._spec.get("initContainers", []):
            self.launch(container).finish()
        service, *_ = running = [self.launch(container) for container in self._spec["containers"]]
        declared = self._spec["containers"][0]
        ports = {port["name"]: port["containerPort"] for port in declared["ports"]}
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            request = declared[probe]["httpGet"]
            assert ports[request["port"]] == service.port
            service.wait(lambda path=request["path"]: service.get(path)[0] == 200)
        return running

    def execute(self, *command):
        """As `kubectl exec` into the service's container."""
        return self.launch({**self._spec["containers"][0], "command": list(command)})

    def launch(self, container):
        assert container["securityContext"]["readOnlyRootFilesystem"]
        mounts = {
            mount["mountPath"]: (self._volumes[mount["name"]], mount.get("readOnly", False))
            for mount in container["volumeMounts"]
        }
        mounts |= {"/tmp/numba": (self.kernels, False)} if "/tmp" in mounts else {}
        env = {}
        for source in container.get("envFrom", []):
            env |= self._existing[source["secretRef"]["name"]]
        env |= {variable["name"]: variable["value"] for variable in container.get("env", [])}
        log = self._folder / f"{container['name']}-{len(self._started)}.log"
        command = [*container["command"], *container.get("args", [])]
        self._started.append(Container(command, mounts, env, log, self._spec["securityContext"]["runAsUser"]))
        return self._started[-1]

    def close(self):
        for container in self._started:
            container.kill()
