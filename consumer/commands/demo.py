"""`retrainwatch demo`: the whole service, through a change, to the retrain event."""

import json
import math
import tempfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from consumer.commands import common
from consumer.common.errors import UserError

if TYPE_CHECKING:
    from consumer.offline.demo.demo_data import DemoData
    from consumer.offline.demo.demo_service import DemoService
    from consumer.pipeline.monitor import Status

_BAR = 30
_LINES = 8
_MOST_ROWS_AT_ONCE = 2000  # the built-in broker keeps only a few megabytes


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
    from consumer.offline.demo.demo_data import clinic_data, own_data
    from consumer.offline.demo.demo_service import demo_service

    def say(line: str) -> None:
        typer.echo(line, err=as_json)

    configure_logs("error")
    if any((before, after, label)) and not all((before, after, label)):
        raise UserError("for your own data, give all of --before, --after and --label")
    with tempfile.TemporaryDirectory() as scratch, common.kafka_errors():
        data = own_data(before, after, label, exclude or [], seed) if before and after and label else clinic_data(seed)
        say(data.opening)
        common.warn(data.warnings)
        say(f"Trained three random forests on {data.trained_on:,} rows. Starting the service...")
        bundle = Path(scratch, "demo.bundle")
        bundle.write_bytes(data.bundle)
        batch_size = 10 if data.acts[-1].size < 1000 else 100
        with demo_service(bundle, bootstrap_servers, batch_size, data.min_gain, seed) as service:
            say(f"Its metrics are at {service.metrics_url} while the demo runs.")
            event = service.retrain_event() if _play(service, data, batch_size, say) else None
    say("\n" + (_conclusion(event["data"]) if event else "The service published no retrain event."))
    if as_json:
        typer.echo(json.dumps(event, indent=2))


def _play(service: "DemoService", data: "DemoData", batch_size: int, say: Callable[[str], None]) -> bool:
    """Send each act's rows, printing progress. Returns whether a retrain event was published."""
    for title, payloads, count in data.acts:
        say(f"\n{title}")
        batches = min(count // (_LINES * batch_size) + 1, _MOST_ROWS_AT_ONCE // batch_size)
        remaining = iter(payloads)
        while part := list(islice(remaining, batches * batch_size)):
            status = service.play(part)
            say(_line(status))
            if status.retrain_required:
                return True
    return False


def _conclusion(data: dict[str, Any]) -> str:
    error, gain = data["performance"], data["gain"]
    moved = [each["name"] for each in data["features"] if each["changed"]][:3]
    sentences = [
        f"The service published a retrain event at observation {data['observation']:,}.",
        f"The model's mean absolute error went from {error['before']:.3g} to {error['after']:.3g}.",
        *([f"The features that changed most: {', '.join(moved)}."] if moved else []),
        *([f"Retraining on the latest data would cut the error by about {gain['estimate']:.0%}."] if gain else []),
        "To see the event itself, run the demo with --json.",
    ]
    return "\n".join(sentences)


def _line(status: "Status") -> str:
    """A progress line. Its bar shows how close the deciding fold is to the nearest threshold, on a log scale."""
    from consumer.decoding.records import Reason

    version = status.versions[0]
    rejected = sum(status.counts[reason.value] for reason in Reason)
    notes = " RETRAIN" if status.retrain_required else ""
    if rejected:
        notes += f" ({rejected:,} rejected)"
    if version.deferred or version.gain:
        gain = (
            f"retraining would cut the error by {version.gain.estimate:z.0%}" if version.gain else "estimating the gain"
        )
        return f"  {version.age:>7,} tested   changed; {gain}{notes}"
    steps = version.age + max(version.plan.calibration_sizes)
    levels, headroom = (
        version.plan.levels_log10(version.age),
        version.plan.headroom_log10(version.evidence, version.age),
    )
    levels["shiryaev-roberts"] = max(levels["shiryaev-roberts"] - math.log10(steps), 1)  # its mean is `steps`
    share = 1.0 if status.retrain_required else max(0.0, *(1 - headroom[rule] / levels[rule] for rule in levels))
    bar = f"[{'#' * int(share * _BAR):<{_BAR}}]"
    return f"  {version.age:>7,} tested   evidence {bar} {share:4.0%} of the way to an alarm{notes}"
