"""The steps of one monitor that hold state, and that state as a whole."""

from functools import partial

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import LabelSettings, MonitorSettings, RequestSettings
from consumer.pipeline.drift.factory import new_test, restore_test
from consumer.pipeline.drift.gain.check import GainRule
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.protocol import Test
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
        self.settings, self.seed = settings, seed
        self.cursor, self.tally = Cursor(), Tally()
        self.merge, self.dedupe = Merge(seed, settings.merge_wait), Dedupe(settings.dedupe_window)
        self.versions, self.announcer = Versions(settings.max_versions, self.new_test), Announcer(settings)
        self.use(bundle)
        self.pairing = Pairing(settings.requests) if settings.pairs_messages(bundle is not None) else None
        keeps_inputs = settings.min_gain is not None
        self.join = Join(settings.labels, keeps_inputs, self.intake.default_label) if settings.labels else None

    def use(self, bundle: Bundle | None) -> None:
        """Score with this bundle from now on, in a new test."""
        self.plan = Plan.make(self.settings, bundle)
        self.bundle, self.gain_rule = bundle, GainRule.of(self.settings, bundle.training_rows if bundle else None)
        self.intake = Intake(self.settings, self.plan, bundle, self.seed)
        if bundle:
            self.versions.reset(bundle.version)
            self.announcer.rearm(bundle.version, self.cursor.positions)

    def new_test(self, version: str) -> Test:
        return new_test(version, self.settings, self.plan, self.seed, self.intake.scorer.calibration(), self.gain_rule)

    def state(self) -> State:
        return {
            "seed": self.seed,
            "cursor": self.cursor.state(),
            "merge": self.merge.state(),
            "pairing": self.pairing and self.pairing.state(),
            "dedupe": self.dedupe.state(),
            "features": self.intake.scorer.found.state(),
            "classes": list(self.intake.classes.names.values()),
            "join": self.join and self.join.state(),
            "versions": self.versions.state(),
            **self.announcer.state(),
            **self.tally.state(),
        }

    def load_state(self, state: State) -> None:
        self.cursor.load_state(state["cursor"])
        self.merge.load_state(state["merge"])
        if state.get("pairing"):
            self.pairing = self.pairing or Pairing(RequestSettings())
            self.pairing.load_state(state["pairing"])
        self.dedupe.load_state(state["dedupe"])
        self.intake.scorer.found.load_state(state["features"])
        self.intake.classes.adopt(state.get("classes", ()))
        if state["join"]:
            self.join = self.join or Join(LabelSettings(topic=""))  # `state show` goes without the settings
            self.join.load_state(state["join"])
        restore = partial(restore_test, settings=self.settings, seed=self.seed, rule=self.gain_rule)
        self.versions.load_state(state["versions"], restore)
        self.announcer.load_state(state)
        self.tally.load_state(state)
        if "identity" not in state and self.bundle:  # such a state may hold a rolled-back bundle as announced
            for test in self.versions.tests.values():
                if not test.status().alarm:
                    self.announcer.rearm(test.version, self.cursor.positions)
