"""`retrainwatch run` and `retrainwatch score`: the long-running consumers."""

import gc
import os
import signal
import sys
import threading
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from consumer.commands import common
from consumer.common.errors import UserError


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


_LogLevel = Annotated[LogLevel, typer.Option(help="Logs are JSON lines on standard error.")]


def run(config: common.Config, log_level: _LogLevel = LogLevel.INFO) -> None:
    """Monitor the configured topics until SIGTERM or Ctrl-C."""
    _serve(config, log_level, scoring=False)


def score(config: common.Config, log_level: _LogLevel = LogLevel.INFO) -> None:
    """Score events for the monitors that have a scores_topic, beside `run`. Start as many as the traffic takes."""
    _serve(config, log_level, scoring=True)


def _serve(config: Path, log_level: LogLevel, scoring: bool) -> None:
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread, since the handler may interrupt code that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())

    from consumer.common.logs import configure_logs, get_logger
    from consumer.config.loader import load_settings
    from consumer.runtime.operating_system import allow_many_sockets
    from consumer.scorers.service import ScoringService
    from consumer.service.service import Service

    configure_logs(log_level)
    allow_many_sockets()
    service = (ScoringService if scoring else Service)(load_settings(config), stopping)
    # The garbage collector tracks every message, and at its default threshold would cost a third of the throughput.
    gc.freeze()
    gc.set_threshold(100_000)
    status = 0
    try:
        service.run()
    except UserError as error:
        get_logger().error("service_failed", problem=str(error))
        status = 2
    except Exception:
        get_logger().exception("service_failed")
        status = 1
    # An orderly exit would wait for the clients' threads, which can hang while the broker is gone.
    sys.stderr.flush()
    os._exit(status)
