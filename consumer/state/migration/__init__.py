"""Bringing a state that an earlier release saved to the present format, before anything loads it.

No other code knows an earlier layout. A new format adds a step here, and leaves the earlier steps as they are.
"""

from consumer.state.migration.to_format_2 import to_format_2
from consumer.state.migration.to_format_3 import to_format_3
from consumer.state.migration.to_format_4 import to_format_4
from detectors.common.arrays import State

KIND = "retrainwatch.state"


def migrate(saved: State, saved_format: int) -> State:
    """It changes `saved` in place. Data of another kind is left for the caller to refuse."""
    if saved.get("kind") != KIND:
        return saved
    if saved_format < 3:
        to_format_2(saved)  # that format gained its parts over time, so a state of format 2 may lack some too
        to_format_3(saved)
    if saved_format < 4:
        to_format_4(saved)
    return saved
