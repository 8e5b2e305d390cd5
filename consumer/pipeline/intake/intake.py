"""From records to rows: decode, sample, score."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import MonitorSettings
from consumer.decoding.class_values import Classes
from consumer.decoding.decoder import Decoded, Decoder
from consumer.decoding.field_values import UNVERSIONED
from consumer.decoding.needed_fields import default_label
from consumer.decoding.records import LABELS, Records, Rejection
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.sample import sample
from consumer.pipeline.intake.score import Errors, Scored, Scoring
from consumer.pipeline.rows import Rows, no_values
from detectors.common.arrays import Ints, Objects

UNSAMPLED, NO_LABEL = "unsampled", "no_label_yet"
SKIPS = (UNSAMPLED, NO_LABEL)
"""Why an event is left out though nothing is wrong with it."""


class Taken(NamedTuple):
    """The result of `Intake.take`. All indexes are those of the records."""

    rows: Rows
    sources: Ints
    """Each row's record."""
    errors: Errors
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


class Intake:
    def __init__(self, settings: MonitorSettings, plan: Plan, bundle: Bundle | None, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self.version = bundle.version if bundle else UNVERSIONED
        self.scorer = Scoring(plan, settings, bundle)
        self.classes = Classes(settings.classes)
        self.default_label = default_label(settings, bundle, self.classes)
        self._observations = Decoder.of_observations(settings, bundle, self.classes)
        self._labels = Decoder.of_labels(settings, bundle, self.classes) if settings.labels else None

    def take(self, records: Records, places: Ints) -> Taken:
        """Decode, sample and score the records at the indexes `places`."""
        if not self._labels:
            return self._take(records, places, self._observations, self.scorer.score)
        is_label = records.partitions[places] >= LABELS
        taken = self._take(records, places[~is_label], self._observations, self.scorer.score)
        labels = self._take(records, places[is_label], self._labels, _bare_labels)
        return Taken.join(taken, labels)

    def _take(self, records: Records, places: Ints, decoder: Decoder, score: Callable[..., Scored]) -> Taken:
        whole = len(places) == len(records.payloads)
        payloads = records.payloads if whole else [records.payloads[i] for i in places.tolist()]
        events, errors = decoder.decode(payloads)
        bad = {int(places[position]): error for position, error in errors.items()}
        places = places[events.positions]
        ids = np.zeros(len(places), np.int64) if events.ids is None else events.ids.astype(np.int64)
        # With late labels, sampling hashes the id, so that a label is kept exactly when its observation is.
        keys = (0 * ids, ids) if self._labels else (records.partitions[places], records.offsets[places])
        sampled = sample(self._settings.sample, self._seed, *keys)
        good, scores, inputs, outcomes, errors = score(events, np.flatnonzero(sampled), payloads)
        bad |= {int(places[index]): error for index, error in errors.items()}
        places, unsampled = places[good], places[~sampled]
        times = records.timestamps[places] if events.times is None else events.times[good].astype(np.int64)
        versions = _repeated(self.version, len(good)) if events.versions is None else events.versions.take(good)
        place = records.partitions[places], records.offsets[places]
        rows = Rows(*place, times, ids[good], versions, scores, inputs, outcomes)
        return Taken(rows, places, bad, {UNSAMPLED: unsampled})


def _bare_labels(events: Decoded, chosen: Ints, _: object) -> Scored:
    assert events.labels is not None
    return Scored(chosen, events.labels[chosen, None], no_values(len(chosen)), no_values(len(chosen)), {})


def _repeated(version: str, count: int) -> Objects:
    """An array of `count` references to one string. `np.full` would make a new string for every row."""
    return np.array([version], object).repeat(count)
