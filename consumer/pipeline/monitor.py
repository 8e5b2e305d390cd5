"""One monitor: the steps from bytes to a retrain event, joined."""

import secrets
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from consumer.bundle import Bundle
from consumer.config.settings import MonitorSettings
from consumer.pipeline.cursor import Cursor
from consumer.pipeline.decision import Tracer, TrackStatus
from consumer.pipeline.decode import Decoder
from consumer.pipeline.dedupe import Dedupe
from consumer.pipeline.field_values import UNVERSIONED
from consumer.pipeline.merge import Merge, Progress
from consumer.pipeline.plan import Plan
from consumer.pipeline.records import Reason, Records, Rejection, Rows
from consumer.pipeline.retrain_event import RetrainEvent, retrain_event
from consumer.pipeline.sample import sample
from consumer.pipeline.score import Scorer
from consumer.pipeline.track import Track
from consumer.pipeline.versions import Versions
from detectors.arrays import State

ANNOUNCED_KEPT = 1000
"""How many model versions are remembered to have had their event."""


class Outcome(NamedTuple):
    events: list[RetrainEvent]
    rejections: list[Rejection]


class Status(NamedTuple):
    tracks: list[TrackStatus]
    """The model versions in service."""
    retrain_required: bool
    buffered: int
    counts: Counter[str]
    """Totals of `read`, `tested`, `unsampled`, `duplicate`, `lost` and `retrain`, and of each `Reason`."""


class Monitor:
    """`accept` takes records in, and `advance` tests what is ready. Time is whatever clock the caller passes."""

    def __init__(self, settings: MonitorSettings, bundle: Bundle | None, seed: int | None = None) -> None:
        self.settings = settings
        self.seed = next(choice for choice in (seed, settings.seed, secrets.randbits(53)) if choice is not None)
        self.cursor = Cursor()
        self.merge = Merge(self.seed)
        self.counts: Counter[str] = Counter()
        self.tracer: Tracer | None = None
        self._origin: dict[int, int] = {}
        self._announced: list[str] = []
        self._dedupe = Dedupe(settings.dedupe_window)
        self._versions = Versions(settings.max_versions, self._new_track)
        self._use(bundle)

    def start_at(self, positions: Mapping[int, int]) -> None:
        self.cursor.positions, self._origin = dict(positions), dict(positions)

    def accept(self, records: Records) -> list[Rejection]:
        wanted, new = self.cursor.admit(records.partitions, records.offsets)
        places = np.flatnonzero(wanted)
        payloads = records.payloads if wanted.all() else [records.payloads[i] for i in places.tolist()]
        events, errors = self._decoder.decode(payloads)
        bad = {int(places[position]): error for position, error in errors.items()}
        places = places[events.positions]
        sampled = sample(self.settings.sample, self.seed, records.partitions[places], records.offsets[places])
        good, scores, inputs, errors = self._scorer.score(events, np.flatnonzero(sampled), payloads)
        bad |= {int(places[index]): error for index, error in errors.items()}
        places = places[good]
        self.merge.add(
            Rows(
                partitions=records.partitions[places],
                offsets=records.offsets[places],
                times=records.timestamps[places] if events.times is None else events.times[good].astype(np.int64),
                ids=np.zeros(len(good), np.int64) if events.ids is None else events.ids[good].astype(np.int64),
                versions=np.full(len(good), self._version, object)
                if events.versions is None
                else events.versions[good],
                scores=scores,
                inputs=inputs,
            )
        )
        self.counts.update(read=new, unsampled=int((~sampled).sum()))
        self.counts.update(error.reason.value for error in bad.values())
        return [
            Rejection(int(records.partitions[i]), int(records.offsets[i]), error.reason, error.detail, i)
            for i, error in sorted(bad.items())
        ]

    def advance(self, progress: Mapping[int, Progress], now: float) -> Outcome:
        return self._test(self.merge.release(progress), now, flush=False)

    def finish(self) -> Outcome:
        """Test everything that waits, since no more is coming."""
        return self._test(self.merge.drain(), 0.0, flush=True)

    def replace_bundle(self, bundle: Bundle) -> Outcome:
        """Arm the monitor for a new model. The caller must then read on from the cursor, which may have gone back.

        Rows still in the merge are read again and scored by the new bundle. Were they left to the old one, the new
        test would begin with only the partitions that lag, and could take that for a change.
        """
        waiting = self.merge.drain()
        self.cursor.rewind(waiting.partitions, waiting.offsets)
        outcome = self.finish()
        self._use(bundle)
        return outcome

    def status(self) -> Status:
        serving = self._versions.serving()
        return Status(
            tracks=[track.status() for track in serving or [self._new_track(self._version)]],
            retrain_required=any(track.version in self._announced for track in serving),
            buffered=len(self.merge) + sum(len(track.shuffle) for track in self._versions.tracks.values()),
            counts=self.counts.copy(),
        )

    def _use(self, bundle: Bundle | None) -> None:
        self.plan = Plan.make(self.settings, bundle)
        self.bundle = bundle
        self._version = bundle.version if bundle else UNVERSIONED
        self._decoder = Decoder(self.settings, bundle)
        self._scorer = Scorer(self.plan, self.settings.fields, bundle)
        if bundle:
            self._versions.reset(bundle.version)

    def _new_track(self, version: str) -> Track:
        return Track(version, self.plan, self.settings.batch, self.seed, *self._scorer.calibration())

    def _test(self, merged: Rows, now: float, flush: bool) -> Outcome:
        rows = self._dedupe.filter(merged)
        shares, retired, refused = self._versions.route(rows)
        events, names = [], self._scorer.input_names
        for track in [*retired, *self._versions.tracks.values()]:
            share, last = shares.get(track, rows[:0]), flush or track in retired
            tested, decision = track.feed(share, names, now, last, self.tracer)
            self.counts["tested"] += tested
            if decision and decision.version not in self._announced:
                self._announced = [*self._announced, decision.version][-ANNOUNCED_KEPT:]
                events.append(retrain_event(self.settings, decision, self._origin))
        self.counts.update({Reason.TOO_MANY_VERSIONS.value: len(refused)})
        self.counts.update(duplicate=len(merged) - len(rows), retrain=len(events))
        detail = f"{self.settings.max_versions} other model versions are in service; see max_versions"
        places = zip(refused.partitions.tolist(), refused.offsets.tolist(), strict=True)
        return Outcome(events, [Rejection(*place, Reason.TOO_MANY_VERSIONS, detail) for place in places])

    def abandon(self) -> Cursor:
        """Give up this test. The cursor goes back for all that was read but not tested, so none of it is lost."""
        waiting = Rows.join([self.merge.drain(), *(track.shuffle.pending for track in self._versions.tracks.values())])
        self.cursor.rewind(waiting.partitions, waiting.offsets)
        return self.cursor

    def state(self) -> State:
        return {
            "seed": self.seed,
            "origin": sorted(self._origin.items()),
            "cursor": self.cursor.state(),
            "merge": self.merge.state(),
            "dedupe": self._dedupe.state(),
            "features": self._scorer.found.state(),
            "versions": self._versions.state(),
            "announced": self._announced,
            "counts": dict(sorted((+self.counts).items())),
        }

    @classmethod
    def from_state(cls, state: State, settings: MonitorSettings, bundle: Bundle | None) -> "Monitor":
        monitor = cls(settings, bundle, state["seed"])
        monitor._origin = dict(state["origin"])
        monitor.cursor.load_state(state["cursor"])
        monitor.merge.load_state(state["merge"])
        monitor._dedupe.load_state(state["dedupe"])
        monitor._scorer.found.load_state(state["features"])
        monitor._versions.load_state(
            state["versions"], lambda saved: Track.from_state(saved, settings.batch, monitor.seed)
        )
        monitor._announced = state["announced"]
        monitor.counts = Counter(state["counts"])
        return monitor
