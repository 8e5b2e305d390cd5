"""Why a saved state cannot be used, and what the operator can do."""

from consumer.common.errors import UserError


class DamagedStateError(Exception):
    """The stored bytes are not a whole state of a format that this release reads."""


class UnusableStateError(UserError):
    pass


def refusal(monitor: str, problem: str, remedy: str = "") -> UserError:
    reset = f"`retrainwatch state reset --config FILE --monitor {monitor}`"
    way_out = f"{remedy}, or start afresh with {reset}" if remedy else f"to start afresh, run {reset}"
    return UnusableStateError(f"the saved state of monitor {monitor} cannot be used: {problem}; {way_out}")
