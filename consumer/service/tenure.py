"""One unbroken ownership of a monitor: fence, restore, then read, test and commit in a loop."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple

from confluent_kafka import KafkaError, KafkaException

from consumer import saved_state
from consumer.bundle_watch import BundleWatch
from consumer.config.settings import MonitorSettings
from consumer.kafka import group_offsets
from consumer.kafka.clients import Clients
from consumer.kafka.dead_letters import DeadLetters
from consumer.kafka.inputs import Inputs
from consumer.kafka.source import PastTheEndError, Source
from consumer.kafka.state_store import StateStore
from consumer.kafka.topic_watch import TopicWatch
from consumer.kafka.transaction import Outgoing, Transactions
from consumer.kafka.waiting import Pulse
from consumer.logs import Logger
from consumer.pipeline.merge import Progress
from consumer.pipeline.message import describe_changes
from consumer.pipeline.monitor import Monitor, Outcome, Status
from consumer.pipeline.retrain_event import RetrainEvent
from consumer.service import restore
from consumer.service.stall import Stall

if TYPE_CHECKING:
    from consumer.formats.wire import WireFormat

_COMMIT_INTERVAL = 0.5
_IDLE_COMMIT_INTERVAL = 30.0  # an idle owner learns that it was fenced only by committing
_STATE_BYTES_PER_SECOND = 1 << 20  # a large state is saved less often
_LONGEST_COMMIT_INTERVAL = 10.0
_CLOUD_EVENT = [("content-type", b"application/cloudevents+json; charset=UTF-8")]


@dataclass(frozen=True)
class Post:
    """What outlasts a tenure."""

    settings: MonitorSettings
    state_topic: str
    clients: Clients
    topic_watch: TopicWatch
    bundles: BundleWatch | None
    wire_format: "WireFormat | None"
    log: Logger


class Committed(NamedTuple):
    status: Status
    positions: Mapping[int, int]
    state_bytes: int


class Tenure:
    """After any exception it is only fit to be closed: the next tenure starts from the last commit."""

    def __init__(self, post: Post, message_limit: int, pulse: Pulse, report: Callable[[Committed], None]) -> None:
        self._post, self._settings, self._log, self._pulse, self._report = post, post.settings, post.log, pulse, report
        self._stall = Stall()
        self._transactions = Transactions(post.clients, post.state_topic, message_limit, self._pulse_while_writing)
        self._store = StateStore(post.clients, post.state_topic, post.settings.name, pulse)
        self._inputs = Inputs.of(post.settings)
        self._source = Source(post.clients, self._inputs, post.log)
        self._letters = DeadLetters(post.settings, self._transactions.room)
        self._events: list[RetrainEvent] = []
        self._committed_at, self._interval = 0.0, _COMMIT_INTERVAL
        self._saved_progress: object = None
        self._unread = Stall()
        self._warned_of: set[str] = set()

    def open(self) -> None:
        post = self._post
        self._stall.reset()
        self._transactions.fence()
        saved = restore.load_saved(self._store, self._settings.name)
        if saved is None:
            restore.refuse_if_state_vanished(post.clients, self._source.consumer, self._settings, self._pulse)
        bundle, seen = (post.bundles.bundle, post.bundles.versions_seen) if post.bundles else (None, set[str]())
        resumed = None if saved is None else saved_state.resume(saved, self._settings, bundle, seen)
        self._monitor: Monitor = resumed or restore.begin(post.clients, self._settings, bundle, self._pulse)
        if bundle and saved and saved.get("bundle") not in (None, bundle.version):
            self._replace_bundle()
        self.commit()
        self._log.info("monitor_started", resumed=resumed is not None, tested=self._monitor.counts["tested"])

    def step(self) -> None:
        monitor, bundles = self._monitor, self._post.bundles
        if bundles and bundles.bundle is not monitor.bundle:
            self._replace_bundle()
        ends = self._post.topic_watch.ends
        for partition in (ends.now.keys() - monitor.cursor.positions.keys()) if ends else ():
            monitor.cursor.move(partition, 0)
        self._read()
        if ends:
            progress = {
                partition: Progress(position < ends.now.get(partition, 0), ends.settled.get(partition, 0))
                for partition, position in monitor.cursor.positions.items()
            }
            self._revive_reader(progress)
            overflows, cut_short = monitor.merge.overflows, monitor.windows_cut_short
            self._send(monitor.advance(progress, time.monotonic(), self._post.topic_watch.connected))
            if monitor.windows_cut_short > cut_short:
                self._log.warning("window_cut_short", problem="a window holds more than batch.size; lower `sample`")
            if monitor.merge.overflows > overflows:
                self._log.warning("merge_overflow", problem="too many events share one time to be merged in order")
        self._post.topic_watch.hurry = len(monitor.merge) > 0
        interval = self._interval if self._progress() != self._saved_progress else _IDLE_COMMIT_INTERVAL
        if self._events or time.monotonic() - self._committed_at >= interval:
            self.commit()

    def commit(self) -> None:
        monitor = self._monitor
        content = saved_state.encode(monitor)
        self._stall.reset()
        self._store.save(content, self._transactions)
        positions = dict(monitor.cursor.positions)
        ends = self._post.topic_watch.ends
        known = {each: at for each, at in positions.items() if ends is None or each in ends.now}
        self._transactions.commit(group_offsets.to_commit(self._settings, known), self._source.consumer)
        self._committed_at, self._saved_progress = time.monotonic(), self._progress()
        self._interval = min(max(_COMMIT_INTERVAL, len(content) / _STATE_BYTES_PER_SECOND), _LONGEST_COMMIT_INTERVAL)
        status = monitor.status()
        self._report(Committed(status, positions, len(content)))
        for track in status.tracks:
            if track.changes.inputs and track.version not in self._warned_of:
                self._log.warning("inputs_changed", model_version=track.version, found=describe_changes(track.changes))
        self._warned_of = {track.version for track in status.tracks if track.changes.inputs}
        for event in self._events:
            facts = {key: event["data"][key] for key in ("model_version", "reason", "rule", "observation")}
            self._log.warning("retrain_published", id=event["id"], **facts)
        self._events = []

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._source.close)
            self._transactions.close()

    def _read(self) -> None:
        monitor, cursor = self._monitor, self._monitor.cursor
        self._source.follow(cursor.positions, monitor.merge.paused)
        reading = self._source.read(0.05)
        if reading.messages:
            self._letters.remember(reading)
            wire_format = self._post.wire_format
            records = wire_format.to_json(reading.records, self._pulse) if wire_format else reading.records
            self._send(Outcome([], monitor.accept(records)))
            self._unread.reset()
            if not monitor.may_refuse:
                self._letters.forget_last()
        for partition, end in reading.reached.items():
            cursor.move(partition, end)
        for partition in reading.out_of_range:
            self._skip_lost(partition, cursor.positions[partition])

    def _skip_lost(self, partition: int, position: int) -> None:
        try:
            first = self._source.recover(partition, position, self._pulse)
        except PastTheEndError as error:
            raise saved_state.refusal(self._settings.name, str(error)) from None
        if first > position:
            problem = "records left the topic's retention before they were read"
            place = dict(zip(("topic", "partition"), self._inputs.place(partition), strict=True))
            self._log.error("offsets_lost", **place, first=position, count=first - position, problem=problem)
            self._monitor.counts["lost"] += first - position
            self._monitor.cursor.move(partition, first)

    def _replace_bundle(self) -> None:
        assert self._post.bundles
        bundle = self._post.bundles.bundle
        self._send(self._monitor.replace_bundle(bundle))
        self._reopen_source()  # what it has prefetched lies past the cursor, which went back
        self.commit()
        self._log.info("model_replaced", model_version=bundle.version, promise=self._monitor.plan.promise())

    def _reopen_source(self) -> None:
        self._source.close()
        self._source = Source(self._post.clients, self._inputs, self._log)

    def _revive_reader(self, progress: Mapping[int, Progress]) -> None:
        owed = any(each.behind for number, each in progress.items() if number not in self._monitor.merge.paused)
        if self._unread.lasted(owed and self._post.topic_watch.connected):
            self._log.warning("read_stalled", problem="the broker has records that the client does not fetch")
            self._reopen_source()

    def _pulse_while_writing(self) -> None:
        """Giving up is always safe, since the next tenure's fence settles the transaction."""
        self._pulse()
        if self._stall.lasted(self._post.topic_watch.connected):
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "the broker answers, but the transaction is stuck"))

    def _send(self, outcome: Outcome) -> None:
        self._stall.reset()
        for rejection in outcome.rejections:
            self._transactions.send(self._letters.letter(rejection))
            number, offset, reason, detail, _ = rejection
            topic, partition = self._inputs.place(number)
            place = {"topic": topic, "partition": partition, "offset": offset}
            self._log.warning("event_rejected", reason=reason.value, problem=detail, **place)
        for event in outcome.events:
            value = json.dumps({**event, "time": datetime.now(UTC).isoformat()}, allow_nan=False).encode()
            self._transactions.send(
                Outgoing(self._settings.retrain_topic, self._settings.name.encode(), value, _CLOUD_EVENT)
            )
            self._events.append(event)

    def _progress(self) -> object:
        monitor = self._monitor
        return dict(monitor.cursor.positions), +monitor.counts, len(monitor.merge)
