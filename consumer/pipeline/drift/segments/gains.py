"""`min_gain` for segments: a gain check for each one that has had its alarm, a few at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from consumer.config.values import RetrainWindow
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.gain.blocks import FEWEST_ROWS
from consumer.pipeline.drift.gain.check import GainCheck, GainRule
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.ordering.shuffle import Batches, Clock
from consumer.pipeline.rows import Rows, no_values, widen
from detectors.common.arrays import Ints, State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import Values

MOST_CHECKS = 16

_MOST_INPUTS = 64  # of the reference rows
_LEAST_WINDOW = 800
_ESTIMATES_A_TURN, _LONGEST_TURN = 8, 10**6


@dataclass
class _Turn:
    check: GainCheck
    share: float
    """The segment's share of the version's observations."""
    began: int
    """The version's age then."""
    age: int
    """The segment's own age now."""


class SegmentGains:
    """A check sees its segment's first rows and those since its turn began, with that segment's share of the window.

    If more than `MOST_CHECKS` alarms are held, they take turns.
    """

    def __init__(self, rule: GainRule, plan: Plan, seed: int) -> None:
        self._rule, self._plan, self._seed = rule, plan, seed
        self.turns: dict[str, _Turn] = {}
        self.waiting: list[Decision] = []
        self._first: dict[str, Values] = {
            key: np.empty((0, FEWEST_ROWS, 0), np.float32) for key in ("inputs", "outcomes")
        }
        self._counts = np.zeros(0, np.int64)

    @property
    def held(self) -> list[Decision]:
        return [*filter(None, (turn.check.alarm for turn in self.turns.values())), *self.waiting]

    def keep_first(self, rows: Rows, segments: Ints) -> None:
        self._counts = np.pad(self._counts, (0, max(int(segments.max()) + 1 - len(self._counts), 0)))
        if not len(young := np.flatnonzero(self._counts[segments] < FEWEST_ROWS)):
            return
        young = young[np.argsort(segments[young], kind="stable")]
        mine = segments[young]
        places = self._counts[mine] + np.arange(len(mine)) - np.searchsorted(mine, mine)
        young, mine, places = (each[places < FEWEST_ROWS] for each in (young, mine, places))
        np.maximum.at(self._counts, mine, places + 1)
        for key, values in {"inputs": rows.inputs[young, :_MOST_INPUTS], "outcomes": rows.outcomes[young]}.items():
            table = self._first[key]
            lacking = len(self._counts) - len(table), 0, max(values.shape[1] - table.shape[2], 0)
            table = np.pad(table, [(0, each) for each in lacking], constant_values=np.nan) if any(lacking) else table
            table[mine, places], self._first[key] = widen(values, table.shape[2]), table

    def hold(self, decision: Decision, number: int | None, own_age: int, age: int) -> None:
        """`number` is the segment's, if it has had a labelled row. It has had `own_age` of the version's `age`."""
        if len(self.turns) >= MOST_CHECKS:
            return self.waiting.append(decision)
        share = own_age / max(age, 1)
        check, first = self._new_check(share), [no_values(), no_values()]
        if number is not None and number < len(self._counts):
            first = [table[number, : min(self._counts[number], own_age)].copy() for table in self._first.values()]
        check.start_with(decision, *first)
        self.turns[str(decision.segment)] = _Turn(check, share, age, own_age)
        return None

    def add(self, segment: str, rows: Rows, offsets_at: Callable[[int], dict[int, int]]) -> None:
        """Take in rows of a segment that has its turn. `offsets_at` gives the offsets after a row's batch."""
        turn, count = self.turns[segment], len(rows)
        batches = Batches(rows, np.zeros(count, np.int32), np.ones(count, bool))
        for end, block in turn.check.add(batches, np.arange(1, count + 1), turn.age).items():
            assert turn.check.alarm
            turn.check.request(block, offsets_at(end - 1), turn.check.alarm.changes)
        turn.age += count

    def decide(self, names: Sequence[str], clock: Clock, age: int) -> tuple[list[Decision], list[Decision]]:
        """The decisions that pay, and those whose turn may now begin."""
        paying = []
        for segment, turn in list(self.turns.items()):
            check = turn.check
            is_over = check.estimates >= _ESTIMATES_A_TURN or age - turn.began >= _LONGEST_TURN
            if decision := check.decide(names, clock.trainer, clock.flush):
                paying.append(decision)
            elif self.waiting and is_over and not check.requests and check.alarm:
                self.waiting.append(check.alarm)
            else:
                continue
            del self.turns[segment]
        room = MOST_CHECKS - len(self.turns)
        next_up, self.waiting = self.waiting[:room], self.waiting[room:]
        return paying, next_up

    def _new_check(self, share: float) -> GainCheck:
        rows, seconds = self._rule.window
        window = RetrainWindow(rows and max(round(rows * share), min(_LEAST_WINDOW, rows)), seconds)
        return GainCheck(self._rule._replace(window=window), self._plan.signal == CLASS_PROBABILITY, self._seed)

    def state(self) -> State:
        turns = [[name, turn.check.state(), turn.share, turn.began, turn.age] for name, turn in self.turns.items()]
        waiting = [decision.state() for decision in self.waiting]
        return {"turns": turns, "waiting": waiting, "first": dict(self._first), "counts": self._counts}

    def load_state(self, state: State, version: str) -> None:
        for name, saved, share, began, age in state["turns"]:
            check = GainCheck.restored(saved, self._new_check(share), version, self._plan)
            assert check
            self.turns[name] = _Turn(check, share, began, age)
        self.waiting = [Decision.from_state(each, version, self._plan) for each in state["waiting"]]
        self._first = {key: np.array(state["first"][key]) for key in self._first}
        self._counts = np.array(state["counts"])
