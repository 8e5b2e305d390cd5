"""Starting the service by a fork of a process that has its modules and kernels loaded, so that a life costs little."""

import os
import sys
from pathlib import Path

from consumer import cli
from consumer.config.monitor import FieldSettings, LabelSettings, MonitorSettings
from consumer.scorers import service as _scorers  # noqa: F401
from consumer.service import service as _owners  # noqa: F401
from consumer.service.warm_up import warm_up
from detectors.performance.shadow import learners

learners()
warm_up(
    [
        MonitorSettings("a", "a", fields=FieldSettings(segment=("s",))),
        MonitorSettings("b", "b", labels=LabelSettings("c")),
    ]
)


def serve(config: Path, log: Path) -> None:
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output, stream.fileno())
    sys.argv = ["retrainwatch", "run", "--config", str(config)]
    cli.main()
