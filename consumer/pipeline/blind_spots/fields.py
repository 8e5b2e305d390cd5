"""The blind spots that concern fields: paths that are never found, and features that are not watched."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from consumer.config.monitor import FieldSettings
from consumer.config.values import FEATURES
from consumer.decoding.field_values import NO_SEGMENT, UNVERSIONED
from consumer.decoding.found_features import MOST_FEATURES
from consumer.pipeline.blind_spots.reasons import BlindSpot, Why, listed
from consumer.pipeline.drift.risk_budget import covers
from consumer.pipeline.drift.segments.columns import MOST_INPUTS
from consumer.pipeline.drift.signals.warm_up import COUNTER, FEWEST_VALUES, TOO_MANY, UNIQUE_TEXT
from consumer.pipeline.drift.status import Coverage
from consumer.pipeline.stages import Stages
from detectors.common.values import FEATURE
from detectors.inputs.embeddings import LONGEST

_ENOUGH = 100
"""After so many observations, a field that has not turned up counts as never found."""


def of_fields(stages: Stages, serving: Sequence[Coverage], finished: bool) -> Iterator[BlindSpot]:
    for coverage in serving:
        yield from _unwatched(stages, coverage)
    if sum(coverage.seen for coverage in serving) >= _ENOUGH:
        yield from _paths(stages)
        segments = {name for coverage in serving for name in coverage.first_segments}
        if (path := stages.settings.fields.segment) and segments == {NO_SEGMENT}:
            yield _never("segment", path, "all events share one test")
    if not stages.bundle and any(coverage.tested >= _ENOUGH for coverage in serving):
        yield from _features(stages, serving, finished)


def _paths(stages: Stages) -> Iterator[BlindSpot]:
    fields, usual = stages.settings.fields, FieldSettings()
    if fields.model_version != usual.model_version and list(stages.versions.tests) == [UNVERSIONED]:
        yield _never("model_version", fields.model_version, "all versions share one test")
    if stages.settings.dedupe_window and stages.dedupe.is_empty:
        yield _never("id", fields.id, "`dedupe_window` drops no repeat")


def _never(key: str, path: Sequence[str], consequence: str) -> BlindSpot:
    dotted = ".".join(path)
    problem = f"No event has `fields.{key}`, {dotted or '.'}, so {consequence}."
    if path[:1] in (("headers",), ("key",)):
        problem += f" For a part of the message, write ${dotted}."
    return BlindSpot(Why.NEVER_FOUND, problem)


def _features(stages: Stages, serving: Sequence[Coverage], finished: bool) -> Iterator[BlindSpot]:
    settings, budget = stages.settings, stages.plan.budget
    watched = {name for coverage in serving for name in (*coverage.watched, *(() if finished else coverage.coming))}
    asked = {*(settings.watch or ()), *(settings.triggers or ())}
    if budget.watches(FEATURE):
        asked |= {FEATURE + name for name, _ in settings.fields.feature_paths}
        asked |= {FEATURES} if settings.fields.features != FieldSettings().features else set()
    for entry in sorted(entry for entry in asked if entry.startswith("feature")):
        if not any(covers(entry, name) for name in watched):
            if entry == FEATURES:
                yield _never("features", settings.fields.features, "no feature is watched")
            else:
                key = "triggers" if entry in budget.triggers else "watch" if entry in budget.watch else "feature_paths"
                problem = (
                    f"`{key}` names {entry}, but it has not had the {FEWEST_VALUES} values that watching it takes."
                )
                yield BlindSpot(Why.NEVER_FOUND, problem)


def _unwatched(stages: Stages, coverage: Coverage) -> Iterator[BlindSpot]:
    budget = stages.plan.budget
    unread = [FEATURE + name for name in stages.intake.scorer.found.unread]
    unsuitable = defaultdict[str, list[str]](list)
    for name, flaw in coverage.unsuitable_inputs.items():
        unsuitable[flaw].append(name)
    if names := coverage.vanishing:
        problem = (
            f"These features are null or absent much more often than before: {_bare(names)}. See `fields.features`."
        )
        yield BlindSpot(Why.MISSING_VALUES, problem)
    if unread:
        yield BlindSpot(
            Why.NOT_WATCHED,
            f"These features are not watched: {_bare(unread)}. There may be {MOST_FEATURES:,} in all, and a long array "
            f"must hold at most {LONGEST:,} numbers. Choose among them with `watch`.",
            any(map(budget.is_trigger, unread)),
        )
    if names := unsuitable[UNIQUE_TEXT]:
        yield BlindSpot(
            Why.NOT_WATCHED,
            f"These features are text that never repeats, so a change in their values cannot be seen: {_bare(names)}. "
            "Send numbers as numbers, or leave them out of `watch`.",
            any(map(budget.is_trigger, names)),
        )
    if names := unsuitable[TOO_MANY]:
        problem = (
            f"A segment tests at most {MOST_INPUTS} inputs, so these are left out: {_bare(names)}. See `triggers`."
        )
        yield BlindSpot(Why.NOT_WATCHED, problem, any(map(budget.is_trigger, names)))
    if names := unsuitable[COUNTER]:
        problem = f"These features look like counters, and are watched only if `watch` names them: {_bare(names)}."
        yield BlindSpot(Why.NOT_WATCHED, problem, hides_alarm=False)


def _bare(names: Sequence[str]) -> str:
    return listed([name.removeprefix(FEATURE) for name in names])
