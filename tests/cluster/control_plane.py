"""A Kubernetes control plane on loopback, from conda-forge. It has no node, so its Pods stay pending."""

import json
import secrets
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

from tests.support.broker import free_port
from tests.support.cluster import wait_until
from tests.support.programs import cached, require, run_or_give_up

PACKAGES = ("kubernetes-server=1.34.3", "kubernetes-client=1.34.3", "kubernetes-helm=4.2.0", "etcd=3.4.16")

_PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager", "kubectl", "helm")
_CONTROLLERS = "deployment,replicaset,serviceaccount,garbagecollector,namespace,disruption"


class ControlPlane:
    """Its programs get no variable of ours, so they cannot find the user's own clusters."""

    def __init__(self, programs, folder):
        self._programs, self._folder = programs, folder
        self._env = {"HOME": str(folder), "KUBECONFIG": str(folder / "kubeconfig")}

    def attempt(self, program, *arguments):
        command = [self._programs / program, *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=self._env, timeout=120)

    def run(self, program, *arguments):
        """It must succeed, and with no warning from the API server."""
        done = self.attempt(program, *arguments)
        assert (done.returncode, "warn" in done.stderr.lower()) == (0, False), done.stdout + done.stderr
        return done.stdout

    def get(self, namespace, kind):
        return json.loads(self.run("kubectl", "get", kind, "--namespace", namespace, "--output=json"))["items"]

    @contextmanager
    def serving(self, program, *arguments):
        with (self._folder / f"{program}.log").open("wb") as log:
            command = [self._programs / program, *arguments]
            process = subprocess.Popen(command, stdout=log, stderr=log, env=self._env, cwd=self._folder)
        try:
            yield
        finally:
            process.kill()
            process.wait()


@contextmanager
def control_plane(folder):
    plane = ControlPlane(cached("_".join(PACKAGES).replace("=", "-"), _fetch), folder)
    port, store, peer = free_port(), *(f"http://127.0.0.1:{free_port()}" for _ in range(2))
    _write_credentials(folder, port)
    etcd = [f"--listen-client-urls={store}", f"--advertise-client-urls={store}", f"--listen-peer-urls={peer}"]
    etcd += [f"--initial-advertise-peer-urls={peer}", f"--initial-cluster=default={peer}"]
    api = [
        *("--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none"),
        *(f"--secure-port={port}", f"--etcd-servers={store}", "--service-cluster-ip-range=10.0.0.0/24"),
        *("--tls-cert-file=tls.crt", "--tls-private-key-file=tls.key", "--token-auth-file=tokens.csv"),
        *("--service-account-key-file=tls.key", "--service-account-signing-key-file=tls.key"),
        *(f"--service-account-issuer=https://127.0.0.1:{port}", "--authorization-mode=RBAC"),
    ]
    manager = ["--kubeconfig=kubeconfig", "--secure-port=0", "--leader-elect=false", f"--controllers={_CONTROLLERS}"]
    with ExitStack() as stack:
        stack.enter_context(plane.serving("etcd", *etcd))
        stack.enter_context(plane.serving("kube-apiserver", *api))
        log = folder / "kube-apiserver.log"
        wait_until(lambda: plane.attempt("kubectl", "get", "--raw=/readyz").stdout == "ok", 180, log.read_text)
        stack.enter_context(plane.serving("kube-controller-manager", *manager))
        yield plane


def _write_credentials(folder, port):
    require("openssl")
    subject = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", "tls.key", "-out", "tls.crt"]
    run_or_give_up(
        ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, *files], "openssl", cwd=folder
    )
    token = secrets.token_hex(16)
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": str(folder / "tls.crt")}
    config = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "admin", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
        "current-context": "test",
    }
    (folder / "kubeconfig").touch(0o600)
    (folder / "kubeconfig").write_text(json.dumps(config))


def _fetch(scratch):
    require("micromamba")
    create = ["micromamba", "create", "--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
    run_or_give_up([*create, "--prefix", scratch / "env", *PACKAGES], "micromamba could not get Kubernetes")
    (scratch / "bin").mkdir()
    for program in _PROGRAMS:
        shutil.copy(scratch / "env/bin" / program, scratch / "bin")
    return scratch / "bin"
