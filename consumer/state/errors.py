"""Why a saved state cannot be used, and what the operator can do."""

from consumer.common.errors import UserError


class DamagedStateError(Exception):
    """The stored bytes are not a whole state of a format that this release reads."""


class UnusableStateError(UserError):
    pass


def refusal(monitor: str, problem: str, remedy: str = "", offsets_hold: bool = False) -> UserError:
    """The reset that it advises never reads old events again, since a new model would be judged on them."""
    reset = f"`retrainwatch state reset --config FILE --monitor {monitor}{' --keep-offsets' * offsets_hold}`"
    way = f"run {reset}"
    if not offsets_hold:
        way = f"set its `start` to latest, or to a time since which the model has been sound, and {way}"
    way_out = f"{remedy}, or to start afresh, {way}" if remedy else f"to start afresh, {way}"
    return UnusableStateError(f"the saved state of monitor {monitor} cannot be used: {problem}; {way_out}")
