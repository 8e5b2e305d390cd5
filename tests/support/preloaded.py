"""What the fork server of `forks` imports: the service, with its usual kernels loaded."""

import os
import sys

from consumer import cli
from consumer.config.monitor import FieldSettings, LabelSettings, MonitorSettings
from consumer.scorers import service as _scorers  # noqa: F401
from consumer.service import service as _owners  # noqa: F401
from consumer.service.warm_up import warm_up
from detectors.performance.shadow import tree_learner

tree_learner()
warm_up(
    [
        MonitorSettings("a", "a", fields=FieldSettings(segment=("s",))),
        MonitorSettings("b", "b", labels=LabelSettings("c")),
    ]
)


def run(arguments, log, env):
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for descriptor in (1, 2):
        os.dup2(output, descriptor)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["retrainwatch", *arguments]
    cli.main()
