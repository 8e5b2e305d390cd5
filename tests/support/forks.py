"""Starting the service as a fork of a process that has imported it, which saves over a second of CPU time each time."""

import multiprocessing
import os
import signal
import subprocess

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preloaded"])


def _run(*given):
    from tests.support.preloaded import run

    run(*given)


class Fork:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, log):
        log.write_text("")
        self._arguments = list(map(str, arguments))
        self._process = _CONTEXT.Process(target=_run, args=(self._arguments, log, dict(os.environ)), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._arguments, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
