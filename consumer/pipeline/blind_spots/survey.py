"""All of a monitor's blind spots, from its saved state alone, so that a restart hides none."""

from collections.abc import Iterator

from consumer.common.words import counted
from consumer.decoding.field_values import UNVERSIONED
from consumer.decoding.records import FILTERED
from consumer.pipeline.blind_spots.fields import of_fields
from consumer.pipeline.blind_spots.metric import of_metric
from consumer.pipeline.blind_spots.reasons import BlindSpot, Why, listed
from consumer.pipeline.drift.segments.summary import FEWEST_OF_A_SEGMENT
from consumer.pipeline.drift.status import Coverage
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.labels.join import DEFAULTED, JOINED
from consumer.pipeline.stages import Stages

FEWEST_TESTED = 100

_OVERDUE = 1000  # observations, after which a running monitor should be able to judge


def blind_spots(stages: Stages, finished: bool) -> list[BlindSpot]:
    """`finished` says that no more events will come, so that a test that is too young will stay so."""
    serving = {test: test.coverage() for test in stages.versions.serving()}
    found = [*_of_traffic(stages), *_of_labels(stages), *of_fields(stages, list(serving.values()), finished)]
    for test, coverage in serving.items():
        prefix = "" if test.version == UNVERSIONED or stages.bundle else f"Model {test.version}: "
        found += [
            spot._replace(problem=prefix + spot.problem) for spot in _of_version(stages, test, coverage, finished)
        ]
    return [*dict.fromkeys([*found, *_too_few(stages, serving, finished)])]


def _of_traffic(stages: Stages) -> Iterator[BlindSpot]:
    tally = stages.tally
    for what, share, problem in zip(("observations", "labels"), tally.rejected, tally.last_problem, strict=True):
        if finding := share.finding():
            yield BlindSpot(Why.REJECTED, f"Many {what} are rejected: {finding}. The last because {problem}.")
    if stages.pairing and (finding := stages.pairing.singles.finding()):
        yield BlindSpot(
            Why.UNPAIRED,
            f"Many requests or responses find no partner: {finding}. See that both are logged under one id, or raise "
            "`requests.wait` and `requests.max_pending`.",
        )
    if tally.counts[FILTERED] >= FEWEST_TESTED and not tally.rejected[0].total:
        yield BlindSpot(Why.NEVER_FOUND, f"None of {tally.counts[FILTERED]:,} events has passed `filter`.")
    if stages.merge.by_arrival:
        clock = "`fields.time`" if stages.settings.fields.time else "the records' timestamps (see `fields.time`)"
        yield BlindSpot(
            Why.WRONG_TIMES,
            f"The times in {clock} stand still, or differ between partitions by much more than `merge_wait`. Events "
            "are merged in the order of their arrival instead.",
        )
    if stages.versions.lacks_room:
        yield BlindSpot(
            Why.VERSIONS,
            "There are too many model versions, so some are rejected, or lose their evidence before their next events "
            f"or labels come. Raise `max_versions` from {stages.settings.max_versions}.",
        )


def _of_labels(stages: Stages) -> Iterator[BlindSpot]:
    if not (join := stages.join) or not (settings := stages.settings.labels):
        return
    counts, remedy = stages.tally.counts, "Raise `labels.wait`, or see that `labels.id` and `fields.id` match."
    if finding := join.unlabelled.finding():
        yield BlindSpot(Why.LABELS_EXPIRED, f"Many observations get no label in time: {finding}. {remedy}")
    elif settings.default is not None and (finding := join.unmatched.finding()):
        yield BlindSpot(Why.LABELS_EXPIRED, f"Many labels find no observation: {finding}. {remedy}")
    elif counts[DEFAULTED] >= _OVERDUE and not counts[JOINED]:
        yield BlindSpot(Why.LABELS_EXPIRED, f"No label has come in time, so all have got `labels.default`. {remedy}")
    elif join.is_held_up:
        problem = "So many labels are overdue that the observations behind them must wait for all of `labels.wait`."
        yield BlindSpot(Why.LABELS_EXPIRED, problem)
    if (share := join.share_admitted) < 1:
        yield BlindSpot(
            Why.LABELS_FULL,
            f"Too many observations wait for a label, so only {100 * share:.2g}% are kept, sampled at random. Raise "
            "`labels.max_pending`, or lower `sample`.",
        )


def _of_version(stages: Stages, test: VersionTest, coverage: Coverage, finished: bool) -> Iterator[BlindSpot]:
    if mismatch := coverage.mismatch:
        true, predicted = (listed([stages.intake.classes.name_of(code) for code in codes]) for codes in mismatch[:2])
        opening = "share no class" if mismatch.shares_none else "do not name the classes alike"
        remedy = "Spell the labels as the training set did; a bundle takes no `classes`."
        yield BlindSpot(
            Why.CLASSES,
            f"Labels and predictions {opening}: only the labels have {true}, and only the predictions {predicted}. "
            + (remedy if stages.bundle else "Set `classes` to the labels' names, in the order of the model's output."),
        )
    elif coverage.misfit:
        is_chosen = stages.settings.metric is not None
        if spot := of_metric(coverage.misfit, test.plan.metric, is_chosen, is_held=bool(test.alarms.held)):
            yield spot
    if test.gain and test.gain.lacks_labels:
        yield BlindSpot(
            Why.METRIC,
            f"A change was found, but the latest labels do not give the {test.plan.metric.title}, so it cannot tell "
            "whether retraining would pay. See that the labels still come as they did, or raise `retrain_window`.",
        )
    if coverage.alarms_unjudged:
        problem = (
            f"{coverage.alarms_unjudged:,} segments that have changed wait for their turn to be judged by `min_gain`."
        )
        yield BlindSpot(Why.SEGMENTS, problem)
    if (
        coverage.tested >= (FEWEST_TESTED if finished else _OVERDUE)
        and 2 * coverage.in_young_segments > coverage.tested
    ):
        problem = (
            f"Most observations are in segments that have fewer than {FEWEST_OF_A_SEGMENT}, too few to show a change."
        )
        yield BlindSpot(Why.SEGMENTS, f"{problem} See that `fields.segment` has no more values than it needs.")
    if test.shuffle.last_cut_short:
        problem = "A window holds more events than `batch.size`. Lower `sample`, or see that the events' times move on."
        yield BlindSpot(Why.WINDOW, problem)
    if test.shuffle.overdue:
        problem = "The events' times have not filled a `batch.window` within `batch.max_wait`, so they wait untested."
        yield BlindSpot(Why.WINDOW, problem)


def _too_few(stages: Stages, serving: dict[VersionTest, Coverage], finished: bool) -> Iterator[BlindSpot]:
    """A stream is compared with its own past, which takes two batches. A bundle brings a past of its own."""
    if not serving:
        if finished:
            yield BlindSpot(Why.TOO_FEW, "No observation was tested.")
        return
    window = stages.settings.batch.window
    batches = 3 if window else 2
    if max(stages.plan.calibration_sizes):
        batches = 1
    tests = stages.versions.tests.values()
    young = {test for test in tests if test.age < FEWEST_TESTED or test.shuffle.batches < batches}
    if not young:
        return
    seen = {test: (serving.get(test) or test.coverage()).seen for test in tests}
    unjudged = sum(seen[test] for test in young)
    is_most = len(young) > 1 and 2 * unjudged > sum(seen.values())
    is_overdue = finished or unjudged >= (1 if window else _OVERDUE)
    if not is_overdue or not (is_most or young >= serving.keys()):
        return
    if is_most:
        problem = f"{len(young):,} model versions have too few observations each to show a change."
    else:
        largest = max(serving, key=seen.__getitem__)
        setting = "`batch.window`" if window else "`batch.size`"
        problem = (
            f"Only {counted(largest.age, 'observation')} of {seen[largest]:,} could be tested, in "
            f"{largest.shuffle.batches:,} of the batches that {setting} sets."
        )
    in_batches = f" in {batches} batches" if batches > 1 else ""
    problem += f" That is too few: a test needs at least {FEWEST_TESTED} observations{in_batches}."
    if stages.join and stages.join.unjoined[0]:
        problem += " The others wait for a label; see `labels.wait`."
    yield BlindSpot(Why.TOO_FEW, problem)
