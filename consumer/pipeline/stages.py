"""The steps of one monitor that hold state, and that state as a whole."""

from functools import partial

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import LabelSettings, MonitorSettings, RequestSettings
from consumer.pipeline.drift.gain.rule import GainRule
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.drift.versions import Versions
from consumer.pipeline.intake.intake import Intake
from consumer.pipeline.intake.tally import Tally
from consumer.pipeline.labels.join import Join
from consumer.pipeline.ordering.cursor import Cursor
from consumer.pipeline.ordering.dedupe import Dedupe
from consumer.pipeline.ordering.merge import Merge
from consumer.pipeline.ordering.pairing import Pairing
from consumer.pipeline.output.announcer import Announcer
from detectors.common.arrays import State


class Stages:
    def __init__(self, settings: MonitorSettings, bundle: Bundle | None, seed: int) -> None:
        self.settings = settings
        self.seed = seed
        self.cursor = Cursor()
        self.tally = Tally()
        self.merge = Merge(seed, settings.merge_wait)
        self.dedupe = Dedupe(settings.dedupe_window)
        self.versions = Versions(settings.max_versions, self.new_test)
        self.announcer = Announcer(settings)
        self.use(bundle)
        self.pairing = Pairing(settings.requests) if settings.pairs_messages(bundle is not None) else None
        keeps_inputs = settings.min_gain is not None
        self.join = Join(settings.labels, keeps_inputs, self.intake.default_label) if settings.labels else None

    def use(self, bundle: Bundle | None) -> None:
        """Score with this bundle from now on, in a new test."""
        self.plan = Plan.make(self.settings, bundle)
        self.bundle = bundle
        self.gain_rule = GainRule.of(self.settings, bundle.training_rows if bundle else None)
        self.intake = Intake(self.settings, self.plan, bundle, self.seed)
        if bundle:
            self.announcer.rearm(bundle.version, self.cursor.positions)
            self.versions.reset(bundle.version)

    def new_test(self, version: str) -> VersionTest:
        test = VersionTest(
            version,
            self.plan,
            batch=self.settings.batch,
            seed=self.seed,
            start=self.intake.scorer.calibration(),
            gain_rule=self.gain_rule,
            has_late_labels=self.settings.labels is not None,
        )
        if version in self.announcer.announced and not self.plan.segments:
            test.alarms.whole.publish()  # it has had its event, from a test that was evicted
        return test

    def state(self) -> State:
        return {
            "seed": self.seed,
            "cursor": self.cursor.state(),
            "merge": self.merge.state(),
            "pairing": self.pairing.state() if self.pairing else None,
            "dedupe": self.dedupe.state(),
            "features": self.intake.scorer.found.state(),
            "classes": list(self.intake.classes.names.values()),
            "join": self.join.state() if self.join else None,
            "versions": self.versions.state(),
            **self.announcer.state(),
            **self.tally.state(),
        }

    def load_state(self, state: State) -> None:
        self.cursor.load_state(state["cursor"])
        self.merge.load_state(state["merge"])
        if state["pairing"]:
            self.pairing = self.pairing or Pairing(RequestSettings())
            self.pairing.load_state(state["pairing"])
        self.dedupe.load_state(state["dedupe"])
        self.intake.scorer.found.load_state(state["features"])
        self.intake.classes.adopt(state["classes"])
        if state["join"]:
            self.join = self.join or Join(LabelSettings(topic=""))  # `state show` goes without the settings
            self.join.load_state(state["join"])
        restore = partial(VersionTest.from_state, batch=self.settings.batch, seed=self.seed, gain_rule=self.gain_rule)
        self.versions.load_state(state["versions"], restore)
        self.announcer.load_state(state)
        self.tally.load_state(state)
