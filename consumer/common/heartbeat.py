"""The callback that a blocking call takes, so that its caller can report liveness and cancel the wait."""

from collections.abc import Callable

Heartbeat = Callable[[], None]
"""Called between tries. It shows that the caller is not stuck, and raises to stop the wait."""

TRY_SECONDS = 3.0
"""The longest that one try at a remote call may take."""
