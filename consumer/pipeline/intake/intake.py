"""From records to rows: split into events, decode, sample, score."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import MonitorSettings
from consumer.decoding.class_values import Classes
from consumer.decoding.decoder import Decoded, Decoder
from consumer.decoding.field_values import UNVERSIONED, row_ids
from consumer.decoding.messages.splitter import Split, Splitter
from consumer.decoding.needed_fields import default_label
from consumer.decoding.records import LABELS, UNSAMPLED, BadEventError, Records, Rejection
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.sample import sample
from consumer.pipeline.intake.score import Errors, Scored, Scoring
from consumer.pipeline.rows import REQUEST, Rows, no_values
from detectors.common.arrays import Ints, Objects


class Taken(NamedTuple):
    """The result of `Intake.take`. All indexes are those of the records."""

    rows: Rows
    sources: Ints
    """Each row's record."""
    errors: Errors
    """A record that holds many rows may have both an error and rows."""
    skipped: dict[str, Ints]

    @classmethod
    def join(cls, first: "Taken", second: "Taken") -> "Taken":
        both = first.skipped, second.skipped
        skipped = {why: np.concatenate([each[why] for each in both if why in each]) for why in {**both[0], **both[1]}}
        rows, sources = Rows.join([first.rows, second.rows]), np.append(first.sources, second.sources)
        return cls(rows, sources, first.errors | second.errors, skipped)

    def rejections(self, records: Records) -> list[Rejection]:
        return [
            Rejection(int(records.partitions[i]), int(records.offsets[i]), error.reason, error.detail, i)
            for i, error in sorted(self.errors.items())
        ]


class _Way(NamedTuple):
    """How the observations, or the labels, come in."""

    splitter: Splitter
    decoder: Decoder
    score: Callable[..., Scored]


class Intake:
    def __init__(self, settings: MonitorSettings, plan: Plan, bundle: Bundle | None, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self.version = bundle.version if bundle else UNVERSIONED
        self.scorer, self.classes = Scoring(plan, settings, bundle), Classes(settings.classes)
        self.default_label = default_label(settings, bundle, self.classes)
        self._samples_by_id = bool(settings.labels) or settings.pairs_messages(bundle is not None)
        decoder = Decoder.of_observations(settings, bundle, self.classes)
        self._observations = _Way(
            Splitter.of_observations(settings, bundle, decoder.fields), decoder, self.scorer.score
        )
        self._labels = None
        if settings.labels:
            decoder = Decoder.of_labels(settings, bundle, self.classes)
            self._labels = _Way(Splitter.of_labels(settings), decoder, _bare_labels)

    def take(self, records: Records, places: Ints) -> Taken:
        """Of the records at the indexes `places`."""
        if not self._labels:
            return self._take(records, places, self._observations)
        is_label = records.partitions[places] >= LABELS
        observations = self._take(records, places[~is_label], self._observations)
        return Taken.join(observations, self._take(records, places[is_label], self._labels))

    def _take(self, records: Records, places: Ints, way: _Way) -> Taken:
        split = way.splitter.split(records, places)
        events, errors = way.decoder.decode(split.payloads)
        if way.splitter.reconsider([split.payloads[position] for position in errors]):
            return self._take(records, places, way)
        ids = np.zeros(len(events.positions), np.int64) if events.ids is None else events.ids.astype(np.int64)
        ids = ids if split.id_rows is None else row_ids(ids, split.id_rows[events.positions])
        sources = split.sources[events.positions]
        # With late labels, sampling hashes the id, so that a label is kept exactly when its observation is.
        keys = (0 * ids, ids) if self._samples_by_id else (records.partitions[sources], records.offsets[sources])
        if split.rows is not None and not self._samples_by_id:
            keys = keys[0] + (split.rows[events.positions] << 32), keys[1]
        sampled = sample(self._settings.sample, self._seed, *keys)
        good, scores, inputs, outcomes, failures = way.score(events, np.flatnonzero(sampled), split.payloads)
        errors |= {int(events.positions[index]): error for index, error in failures.items()}
        skipped, sources = {**split.skipped, UNSAMPLED: sources[~sampled]}, sources[good]
        times = records.timestamps[sources] if events.times is None else events.times[good].astype(np.int64)
        versions = _repeated(self.version, len(good)) if events.versions is None else events.versions.take(good)
        if split.requests is not None:
            versions[split.requests[events.positions[good]]] = REQUEST
        segments = None if events.segments is None else events.segments.take(good)
        if segments is None and self._settings.fields.segment:
            segments = _repeated("", len(good))
        place = records.partitions[sources], records.offsets[sources]
        rows = Rows(*place, times, ids[good], versions, scores, inputs, outcomes, segments)
        return Taken(rows, sources, split.errors | _by_record(split, errors), skipped)


def _by_record(split: Split, errors: Errors) -> Errors:
    """A message gets one dead letter, for its first bad row. Its other rows are tested."""
    found: dict[int, list[int]] = {}
    for position in sorted(errors):
        found.setdefault(int(split.sources[position]), []).append(position)
    described = {}
    for record, positions in found.items():
        described[record] = error = errors[positions[0]]
        count = 1 if split.rows is None else int(np.diff(np.searchsorted(split.sources, [record, record + 1]))[0])
        if split.rows is not None and count > 1:
            rest = f"{count - len(positions):,} of the message's {count:,} rows are used"
            described[record] = BadEventError(
                error.reason, f"in row {split.rows[positions[0]]}, {error.detail}; {rest}"
            )
    return described


def _bare_labels(events: Decoded, chosen: Ints, _: object) -> Scored:
    assert events.labels is not None
    return Scored(chosen, events.labels[chosen, None], no_values(len(chosen)), no_values(len(chosen)), {})


def _repeated(version: str, count: int) -> Objects:
    """An array of `count` references to one string. `np.full` would make a new string for every row."""
    return np.array([version], object).repeat(count)
