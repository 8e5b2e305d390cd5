"""Installing the servers that tests run, into a cache outside the checkout."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1"
JAVA = ["java", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]


class UnavailableError(Exception):
    """A program that a test needs cannot be installed or started."""


def require(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        raise UnavailableError(f"this needs {' and '.join(tools)}; not found: {', '.join(missing)}")


def cache_folder():
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "retrainwatch"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached(name, fill):
    """The cache's folder of this name. If it is absent, `fill` gets a scratch folder, and returns the one to keep."""
    folder = cache_folder() / name
    with folder.with_name(f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # tests run side by side
        if not folder.is_dir():
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                fill(Path(scratch)).rename(folder)
    return folder


def pip_install(*arguments, python=sys.executable, failure):
    """With uv, for its speed. If that fails, pip is tried, since only pip may know of a mirror."""
    quick = [sys.executable, "-m", "uv", "pip", "install", "--python", python, *arguments]
    if subprocess.run(quick, capture_output=True).returncode:
        run_or_give_up([python, "-m", "pip", "install", "--quiet", "--no-compile", *arguments], failure)


def maven(*arguments, failure):
    require("mvn")
    run_or_give_up(["mvn", "-B", "-q", *arguments], failure)


def run_or_give_up(command, failure, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    if result.returncode:
        raise UnavailableError(f"{failure}:\n{result.stdout[-2000:]}{result.stderr[-2000:]}")
    return result.stdout
