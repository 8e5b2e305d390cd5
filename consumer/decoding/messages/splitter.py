"""Turning a batch of messages into plain events. Messages that are plain already go through as they are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from consumer.config.monitor import MonitorSettings
from consumer.decoding.columnar.matcher import FEW, Batch, Matcher, take
from consumer.decoding.messages import readers
from consumer.decoding.messages.content import FEATURES, ID, LABEL, VERSION, Message, Reader, Wanted
from consumer.decoding.messages.envelope import Envelope, Enveloped, headers_by_name, text_of, with_members
from consumer.decoding.messages.events import OWN_IDS, ROW, Events, events_of
from consumer.decoding.messages.filter import Filter
from consumer.decoding.messages.row_batch import RowBatch
from consumer.decoding.messages.template_batch import Envelopes, TemplateBatch, read_template_batch
from consumer.decoding.needed_fields import Field, ModelInputs, has_classes
from consumer.decoding.records import FILTERED, LABELS, REQUESTS, UNNEEDED, BadEventError, Payload, Reason, Records
from detectors.common.arrays import Bools, Ints

_EXAMPLES = 8


class Split(NamedTuple):
    """`errors` and `skipped` go by the indexes of the records."""

    payloads: Sequence[Payload]
    sources: Ints
    """Each event's record."""
    errors: dict[int, BadEventError]
    skipped: dict[str, Ints]
    rows: Ints | None = None
    """Each event's place in its message. None if every message is one event."""
    requests: Bools | None = None
    """Which events still lack their response."""
    id_rows: Ints | None = None
    """Each event's number among the rows that share its id."""


class Splitter:
    def __init__(
        self, settings: MonitorSettings, reader: Reader, wanted: Wanted, for_labels: bool, pairs: bool
    ) -> None:
        self._reader, self._wanted, self._pairs, self._for_labels = reader, wanted, pairs, for_labels
        self._envelope, self._matcher = Envelope(settings.message_paths()), Matcher(())
        self._filter = Filter(settings.filter) if settings.filter and not for_labels else None
        paths = [*wanted.paths.values(), *wanted.moved.values()]
        self._reads = ROW in wanted.paths or readers.need_a_reader(paths) or bool(settings.format and not for_labels)

    @classmethod
    def of_observations(
        cls, settings: MonitorSettings, bundle: ModelInputs | None, fields: dict[object, Field]
    ) -> "Splitter":
        roles = {
            VERSION if role == "version" else role: field.path
            for role, field in fields.items()
            if isinstance(role, str)
        }
        names, pairs = (
            tuple(each.name for each in bundle.columns) if bundle else (),
            settings.pairs_messages(bool(bundle)),
        )
        paths, moved = {FEATURES: settings.fields.features, **roles}, dict(settings.fields.feature_paths)
        has_categories = bundle is not None and any(each.kind != "number" for each in bundle.columns)
        wanted = Wanted(paths, moved, names, has_classes(settings, bundle), has_categories)
        return cls(settings, readers.of_observations(settings.format, pairs), wanted, False, pairs)

    @classmethod
    def of_labels(cls, settings: MonitorSettings) -> "Splitter":
        assert settings.labels
        roles = {
            LABEL: settings.labels.label,
            ID: settings.labels.id,
            "time": settings.labels.time,
            ROW: settings.labels.row,
        }
        wanted = Wanted({role: path for role, path in roles.items() if path}, {}, (), False)
        return cls(settings, readers.of_labels, wanted, True, False)

    def split(self, records: Records, places: Ints) -> Split:
        """Of the records at the indexes `places`."""
        payloads = take(records.payloads, places)
        self._reads = self._reads or _has_telltales([*payloads[:1], *payloads[-1:]])
        return self._read(records, places, payloads) if self._reads else self._pass_on(records, places, payloads)

    def read_all(self) -> None:
        """Give every message to the reader, whether it seems to need it or not."""
        self._reads = True

    def reconsider(self, rejected: Sequence[Payload]) -> bool:
        """Whether these events show that the messages need their reader after all. It gives a plain one as it is."""
        if self._reads or not (rejected and (self._for_labels or _has_telltales(rejected[:_EXAMPLES]))):
            return False
        self.read_all()
        return True

    def _pass_on(self, records: Records, places: Ints, payloads: Sequence[Payload]) -> Split:
        kept = np.ones(len(places), bool)
        if self._envelope:
            members, which = self._envelope.of_all(records, places)
            payloads = Enveloped(payloads, members, which)
            kept = np.fromiter(map(self._filter.passes_envelope, members), bool)[which] if self._filter else kept
        if not self._filter:
            return Split(payloads, places, {}, {})
        kept &= self._filter.mask(payloads)
        return Split(take(payloads, np.flatnonzero(kept)), places[kept], {}, {FILTERED: places[~kept]})

    def _read(self, records: Records, places: Ints, payloads: Sequence[Payload]) -> Split:
        is_request = (records.partitions[places] >= REQUESTS) & (records.partitions[places] < LABELS)
        envelopes, read = [_envelope_of(records, index) for index in places.tolist()], dict[int, Events]()
        errors, skipped = dict[int, BadEventError](), defaultdict[str, list[int]](list)
        facts, is_left, tables = np.zeros((len(places), 3), np.int64), np.ones(len(places), bool), []

        def note(positions: Any, events: Events | str, is_half: bool) -> None:
            if isinstance(events, str):
                skipped[events] += places[positions].ravel().tolist()
            else:
                facts[positions] = events.rows, events.first_row, is_half

        def read_one(at: int) -> tuple[Events | str, bool]:
            return self._events(Message(payloads[at], *envelopes[at], bool(is_request[at])))

        def message(at: int) -> Events:
            if at not in read:
                read[at] = cast(Events, read_one(at)[0])
            return read[at]

        for similar in self._template_batches(payloads, envelopes, is_request):
            note(*similar[:3])
            is_left[similar.positions] = False
            if similar.table:
                tables.append((similar.positions, similar.table))
        for at in np.flatnonzero(is_left).tolist():
            try:
                events, is_half = read_one(at)
            except BadEventError as error:
                errors[int(places[at])] = error.bare()
            except RecursionError:
                errors[int(places[at])] = BadEventError(Reason.TOO_DEEP, "the event nests too deeply")
            else:
                note(at, events, is_half)
                read |= {} if isinstance(events, str) else {at: events}
        batch = RowBatch(facts[:, 0].copy(), message, list(read), tables)
        firsts, left_out = (
            facts[:, 1][batch.owners],
            {why: np.sort(indexes) for why, indexes in skipped.items() if indexes},
        )
        id_rows = np.where(firsts == OWN_IDS, 0, firsts + batch.rows)
        return Split(batch, places[batch.owners], errors, left_out, batch.rows, facts[:, 2][batch.owners] > 0, id_rows)

    def _template_batches(
        self, payloads: Sequence[Payload], envelopes: Envelopes, is_request: Bools
    ) -> Iterator[TemplateBatch]:
        for matches in (
            self._matcher.by_template(payloads) if len(payloads) >= FEW and not isinstance(payloads, Batch) else ()
        ):
            for side in (False, True):
                if len((mine := matches.take(is_request[matches.positions] == side)).positions) >= FEW:
                    theirs = [envelopes[at] for at in mine.positions.tolist()]
                    if batch := read_template_batch(mine, theirs, side, self._events, self._wanted.paths.get(FEATURES)):
                        yield batch

    def _events(self, message: Message) -> tuple[Events | str, bool]:
        """The message's events, or why it is skipped, and whether they are requests that wait for a response."""
        try:
            content = self._reader(message, self._wanted)
        except BadEventError:
            if self._is_foreign(message):
                return FILTERED, False
            raise
        if self._envelope:
            content.document = {**content.document, **self._envelope.members(message.key, message.headers)}
        is_half = self._pairs and content.is_request and not content.is_response
        if content.skip or (self._wanted.columns and content.is_response and not content.is_request):
            return content.skip or UNNEEDED, False
        if self._filter and not self._filter.passes([content.document, content.fallback or {}], may_lack=is_half):
            return FILTERED, False
        return events_of(content, self._wanted, is_half), is_half

    def _is_foreign(self, message: Message) -> bool:
        """Whether a message that its reader cannot read is one that the filter leaves out anyway."""
        if not self._filter or isinstance(message.value, dict):
            return False
        members = self._envelope.members(message.key, message.headers)
        return not (
            self._filter.passes_envelope(members) and self._filter.mask([with_members(message.value, members)])[0]
        )


def _envelope_of(records: Records, index: int) -> tuple[str | None, dict[str, str]]:
    key, headers = records.keys[index] if records.keys else None, records.headers[index] if records.headers else None
    return text_of(key), headers_by_name(headers) if headers else {}


def _has_telltales(payloads: Sequence[Payload]) -> bool:
    return any(isinstance(payload, bytes) and readers.FORMAT_MARKERS.search(payload) for payload in payloads)
