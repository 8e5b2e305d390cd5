"""The main loop of the instance that owns a monitor: fence, restore, and then read, test and commit."""

import json
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from typing import NamedTuple

from consumer.common.heartbeat import Heartbeat
from consumer.kafka import group_offsets
from consumer.kafka.failover import Failover
from consumer.kafka.offsets import PastTheEndError
from consumer.kafka.topic_watch import Ends
from consumer.kafka.transaction import Transactions
from consumer.kafka.writer import Outgoing
from consumer.pipeline.monitor import Monitor, Outcome, Status
from consumer.pipeline.ordering.merge import SOFT_LIMIT, Progress
from consumer.pipeline.output.retrain_event import RetrainEvent
from consumer.runtime.context import WorkerContext
from consumer.runtime.feed import Feed
from consumer.runtime.stall import StallTimer
from consumer.scorers.scored_feed import ScoredFeed
from consumer.service.backlog_scheduler import BACKLOG, BacklogScheduler
from consumer.service.commit_schedule import CommitSchedule
from consumer.service.direct_feed import DirectFeed
from consumer.service.notices import Notices
from consumer.state import restore, saved_state
from consumer.state.errors import refusal
from consumer.state.input_identity import InputIdentity
from consumer.state.store import StateStore

_CLOUD_EVENT = [("content-type", b"application/cloudevents+json; charset=UTF-8")]

_TRAINER = ThreadPoolExecutor(1, "shadow-models")
_MOST_ESTIMATES_DUE = 32  # then the partitions are paused, which bounds the rows kept for them


class Committed(NamedTuple):
    status: Status
    state_bytes: int


class MainLoop:
    """Runs a monitor until it fails or loses ownership. A new loop then starts from the last commit."""

    def __init__(
        self,
        context: WorkerContext,
        message_limit: int,
        scheduler: BacklogScheduler,
        heartbeat: Heartbeat,
        report: Callable[[Committed], None],
    ) -> None:
        self._context, self._settings, self._log, self._report = context, context.settings, context.log, report
        self._failover = Failover(context.clients.membership, heartbeat)
        self._heartbeat = heartbeat = self._failover.heartbeat
        self._scheduler, self._unwritten, self._unread = scheduler, StallTimer(), StallTimer()
        while_writing = self._unwritten.guard(
            heartbeat, lambda: context.topic_watch.connected, "the transaction is stuck"
        )
        self._transactions = Transactions(context.clients, context.state_topic, message_limit, while_writing)
        self._store = StateStore(context.clients, context.state_topic, context.settings.name, heartbeat)
        kind = ScoredFeed if context.settings.scores_topic else DirectFeed
        self._feed: Feed = kind(context, self._transactions.room, heartbeat)
        self._events: list[RetrainEvent] = []
        self._schedule = CommitSchedule(context.clients.limits.commit_interval)
        self._notices = Notices(context.log)

    def open(self) -> None:
        context = self._context
        context.write_timer.start({})
        self._transactions.fence()
        saved = self._store.load()
        if saved is None:
            restore.refuse_if_state_vanished(
                context.clients, self._feed.source.consumer, self._settings, self._heartbeat
            )
        bundle, seen = context.bundle(), context.bundles.versions_seen if context.bundles else set[str]()
        resumed = None if saved is None else saved_state.resume(saved, self._settings, bundle, seen)
        self._monitor: Monitor = resumed or restore.begin(context.clients, self._settings, bundle, self._heartbeat)
        self._identity = InputIdentity(context.clients, self._settings, saved if resumed else None, self._heartbeat)
        self._identity.check(self._monitor.cursor.positions)
        self._monitor.trainer = _TRAINER
        self._monitor.while_waiting = self._heartbeat
        saved_state.keep_earlier_ids(self._monitor, saved)
        self._monitor.merge.soft_limit = round(SOFT_LIMIT * context.clients.limits.merge_share)
        with self._refusing_if_cut_back():
            if bundle and saved and saved.get("bundle") not in (None, bundle.version):
                self._replace_bundle()
            else:
                self._feed.start(self._monitor)
                self.commit()
        self._log.info("monitor_started", resumed=resumed is not None, tested=self._monitor.counts["tested"])

    def step(self) -> None:
        self._failover.note_progress()
        with self._refusing_if_cut_back():
            self._step()

    def _step(self) -> None:
        monitor, watch = self._monitor, self._context.topic_watch
        if self._identity.differs_from(watch.ids):
            self._identity.check(monitor.cursor.positions)
        if self._context.bundle() is not monitor.bundle:
            self._replace_bundle()
        ends = watch.ends
        for partition in (ends.now.keys() - monitor.cursor.positions.keys()) if ends else ():
            monitor.cursor.move(partition, 0)
        backlog = bool(ends and ends.lag(monitor.cursor.positions) > BACKLOG)
        may_read = self._has_turn(backlog) and monitor.estimates_due < _MOST_ESTIMATES_DUE
        paused = monitor.merge.paused if may_read else frozenset(monitor.cursor.positions)
        if self._feed.read(monitor, paused, self._context.clients.limits.pace):
            self._unread.reset()
        if ends:
            self._test(ends, paused)
        watch.hurry = len(monitor.merge) > 0
        # Subscribers wait for an event, and scorers for an assignment.
        awaited = self._events or any(each.topic == self._context.assignment_topic for each in self._feed.outbox)
        self._send()
        if awaited or self._schedule.is_due(self._progress(), backlog):
            self.commit()

    def commit(self) -> None:
        monitor = self._monitor
        positions, ends = dict(monitor.cursor.positions), self._context.topic_watch.ends
        known = {each: at for each, at in positions.items() if ends is None or each in ends.now}
        self._context.write_timer.start(positions)
        if self._events:  # the watch may not have seen yet that they came from a new topic
            self._identity.check(positions)
        self._send()
        began = time.thread_time()
        # A transaction with neither offsets nor a record would not reach the broker, and so not show a fencing.
        self._store.save(
            saved_state.of(monitor) | self._identity.state(), self._transactions, even_if_unchanged=not known
        )
        saving_seconds = time.thread_time() - began
        self._transactions.commit(group_offsets.to_commit(self._settings, known), self._feed.source.consumer)
        self._context.write_timer.note_commit(positions)
        self._schedule.note_commit(self._progress(), saving_seconds)
        status = monitor.status()
        self._report(Committed(status, self._store.chunks.size))
        self._notices.log(status, self._events)
        self._events = []

    def close(self) -> None:
        self._scheduler.give_up(self._settings.name)
        with ExitStack() as stack:
            stack.callback(self._feed.source.close)
            self._transactions.close()

    @contextmanager
    def _refusing_if_cut_back(self) -> Iterator[None]:
        try:
            yield
        except PastTheEndError as error:
            self._identity.check(self._monitor.cursor.positions)
            self._identity.cut_back = str(error)
            self.commit()
            raise refusal(self._settings.name, str(error)) from None

    def _has_turn(self, backlog: bool) -> bool:
        if backlog:
            return self._scheduler.take(self._settings.name)
        self._scheduler.give_up(self._settings.name)
        return True

    def _test(self, ends: Ends, paused: Collection[int]) -> None:
        monitor, connected = self._monitor, self._context.topic_watch.connected
        progress = {
            partition: Progress(position < ends.now.get(partition, 0), ends.settled.get(partition, 0))
            for partition, position in monitor.cursor.positions.items()
        }
        overflows, cut_short = monitor.merge.overflows, monitor.windows_cut_short
        self._note(monitor.advance(progress, time.monotonic(), connected))
        if monitor.windows_cut_short > cut_short:
            self._log.warning("window_cut_short", problem="a window holds more than batch.size; lower `sample`")
        if monitor.merge.overflows > overflows:
            self._log.warning("merge_overflow", problem="too many events share one time to be merged in order")
        behind = {n: at for n, at in monitor.cursor.positions.items() if progress[n].behind and n not in paused}
        if self._unread.lasted(connected and bool(behind)):
            self._feed.revive(monitor, behind)

    def _replace_bundle(self) -> None:
        bundle = self._context.bundle()
        assert bundle
        self._note(self._monitor.replace_bundle(bundle))
        self._feed.start(self._monitor)
        self.commit()
        self._log.info("model_replaced", model_version=bundle.version, promise=self._monitor.plan.promise())

    def _note(self, outcome: Outcome) -> None:
        self._feed.reject(outcome.rejections)
        for event in outcome.events:
            value = json.dumps({**event, "time": datetime.now(UTC).isoformat()}, allow_nan=False).encode()
            key = self._settings.name.encode()
            self._feed.outbox.append(Outgoing(self._settings.retrain_topic, key, value, _CLOUD_EVENT))
        self._events += outcome.events

    def _send(self) -> None:
        self._unwritten.reset()
        if self._feed.outbox:
            self._context.write_timer.start(self._monitor.cursor.positions)
        for message in self._feed.outbox:
            self._transactions.send(message)
        self._feed.outbox.clear()

    def _progress(self) -> object:
        monitor = self._monitor
        return dict(monitor.cursor.positions), +monitor.counts, len(monitor.merge), monitor.estimates_due
