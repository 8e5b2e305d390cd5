"""Finding and running what deploy/requirements-dev.txt and deploy/apt-packages.txt install."""

import importlib
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import yaml

from tests.support.data import unavailable

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
SEARCH_PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])

_REMEDY = "install deploy/requirements-dev.txt and deploy/apt-packages.txt"


def program(name):
    return shutil.which(name, path=SEARCH_PATH) or unavailable(f"there is no {name}; {_REMEDY}")


def library(name):
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        unavailable(f"there is no {error.name}; {_REMEDY}")


def run(name, *arguments, stdin=None):
    """The exit status, and all that it printed."""
    done = subprocess.run([program(name), *arguments], input=stdin, capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout + done.stderr


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def alert_rules():
    [group] = read_yaml(DEPLOY / "prometheus/rules.yaml")["groups"]
    return group["rules"]
