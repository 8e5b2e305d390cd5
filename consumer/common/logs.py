"""JSON logs on standard error, with secrets removed and repeats limited."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

import structlog
from structlog.typing import EventDict, FilteringBoundLogger

Logger = FilteringBoundLogger

_secrets: set[str] = set()


def conceal(secrets: Iterable[str]) -> None:
    """Register secrets for `redact` to remove from now on."""
    _secrets.update(secret for secret in secrets if secret)


def redact(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def get_logger(**context: Any) -> Logger:
    logger: Logger = structlog.get_logger(**context)
    return logger


def configure_logs(level: str = "info") -> None:
    structlog.configure(
        processors=[
            RepeatLimit(),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            _redact_fields,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    logging.captureWarnings(True)
    logging.basicConfig(handlers=[_Forward()], level=logging.WARNING, force=True)


class RepeatLimit:
    """Lets through `burst` lines per `period` seconds for each event, monitor and reason.

    The next line of that kind to pass says how many were `suppressed`.
    """

    def __init__(self, burst: int = 5, period: float = 30.0, clock: Callable[[], float] = time.monotonic) -> None:
        self._burst, self._period, self._clock = burst, period, clock
        self._windows: dict[tuple[Any, ...], tuple[float, int]] = {}
        self._lock = threading.Lock()

    def __call__(self, _logger: object, _level: str, line: EventDict) -> EventDict:
        if line["event"] == "retrain_published":
            return line
        kind, now = (line["event"], line.get("monitor"), line.get("reason")), self._clock()
        with self._lock:
            opened, count = self._windows.get(kind, (now, 0))
            if now - opened >= self._period:
                if count > self._burst:
                    line["suppressed"] = count - self._burst
                opened, count = now, 0
            self._windows[kind] = opened, count + 1
        if count >= self._burst:
            raise structlog.DropEvent
        return line


def _redact_fields(_logger: object, _level: str, line: EventDict) -> EventDict:
    """Remove secrets from the only two fields that may hold text from outside the program."""
    for key in ("problem", "exception"):
        if key in line:
            line[key] = redact(str(line[key]))
    return line


class _Forward(logging.Handler):
    """Puts the Kafka client's messages and Python's warnings into the same JSON stream."""

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        # One set of properties serves consumers and producers, and each warns about those meant for the other.
        if not message.startswith("CONFWARN"):
            get_logger().warning("library_message", reason=record.name, problem=message)
