"""`retrainwatch demo`: the whole service, through a change, to the retrain event."""

import json
import math
import tempfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from consumer.commands import common
from consumer.common.errors import UserError

if TYPE_CHECKING:
    from consumer.offline.demo.demo_data import DemoData
    from consumer.offline.demo.demo_service import DemoService
    from consumer.pipeline.monitor import Status

_BAR = 30
_LINES = 12
_MOST_ROWS_AT_ONCE = 2000  # the built-in broker keeps only a few megabytes

_CLINIC = (
    "A model predicts how far a patient's diabetes will progress (real data, shipped with scikit-learn).",
    "A new records system skips two conversions: weights stay in pounds, and a blood test loses its logarithm:",
)


def demo(
    as_json: common.Json = False,
    bootstrap_servers: Annotated[
        str | None, typer.Option(metavar="B", help="Use this broker and not the built-in one. No topic is left behind.")
    ] = None,
    before: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own data from before a change.")] = None,
    after: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own data from after it.")] = None,
    label: Annotated[str | None, typer.Option(metavar="COLUMN", help="The label in your own data.")] = None,
    exclude: Annotated[list[str] | None, typer.Option(metavar="COLUMNS", help="Columns that are no features.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32, metavar="N", help="Another seed, another run.")] = 0,
) -> None:
    """Run the real service on a built-in broker, through a change, to the retrain event."""
    from consumer.common.logs import configure_logs
    from consumer.offline.demo.demo_data import clinic_files, prepare_data
    from consumer.offline.demo.demo_service import demo_service

    def say(line: str) -> None:
        typer.echo(line, err=as_json)

    configure_logs("error")
    if any((before, after, label)) and not all((before, after, label)):
        raise UserError("for your own data, give all of --before, --after and --label")
    with tempfile.TemporaryDirectory() as scratch, common.kafka_errors():
        if before and after and label:
            opening, change = f"A model predicts {label} from the other columns of {before}.", f"The rows of {after}:"
        else:
            (before, after, label), (opening, change) = clinic_files(Path(scratch), seed), _CLINIC
        say(opening)
        data = prepare_data(before, after, label, exclude or [], seed)
        common.warn(data.warnings)
        say(f"Trained three random forests on {data.trained_on:,} rows. Starting the service...")
        bundle = Path(scratch, "demo.bundle")
        bundle.write_bytes(data.bundle)
        batch_size = 10 if data.after_count < 1000 else 100
        with demo_service(bundle, bootstrap_servers, batch_size, seed) as service:
            say(f"Its metrics are at {service.metrics_url} while the demo runs.")
            event = service.retrain_event() if _play(service, data, batch_size, change, say) else None
    say("\nThe service published this retrain event:" if event else "\nNo change was found, so there is no event.")
    if event or as_json:
        typer.echo(json.dumps(event, indent=2))


def _play(service: "DemoService", data: "DemoData", batch_size: int, change: str, say: Callable[[str], None]) -> bool:
    """Send the rows from before and after the change, printing progress. Returns whether the alarm was raised."""
    acts = [
        ("Rows like those it was trained on:", data.before, len(data.before)),
        (change, data.after, data.after_count),
    ]
    for title, payloads, count in acts:
        say(f"\n{title}")
        remaining, rows = (
            iter(payloads),
            batch_size * min(count // (_LINES * batch_size) + 1, _MOST_ROWS_AT_ONCE // batch_size),
        )
        while part := list(islice(remaining, rows)):
            status = service.play(part)
            say(_line(status))
            if status.retrain_required:
                return True
    return False


def _line(status: "Status") -> str:
    """A progress line. Its bar shows how close the deciding fold is to the nearest threshold, on a log scale."""
    from consumer.decoding.records import Reason

    version = status.versions[0]
    steps = version.age + max(version.plan.calibration_sizes)
    levels, headroom = (
        version.plan.levels_log10(version.age),
        version.plan.headroom_log10(version.evidence, version.age),
    )
    levels["shiryaev-roberts"] = max(levels["shiryaev-roberts"] - math.log10(steps), 1)  # its mean is `steps`
    share = 1.0 if status.retrain_required else max(0.0, *(1 - headroom[rule] / levels[rule] for rule in levels))
    rejected = sum(status.counts[reason.value] for reason in Reason)
    notes = " RETRAIN" * status.retrain_required + f" ({rejected:,} rejected)" * bool(rejected)
    bar = f"[{'#' * int(share * _BAR):<{_BAR}}]"
    return f"  {version.age:>7,} tested   evidence {bar} {share:4.0%} of the way to an alarm{notes}"
