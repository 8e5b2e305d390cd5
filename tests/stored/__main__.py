import json
import tempfile
from pathlib import Path

import msgspec

from consumer.bundles import bundle
from consumer.pipeline.monitor import Monitor
from consumer.state import chunks, saved_state
from tests.stored import (
    BUNDLES,
    FIXED,
    FOLDER,
    LATER_MONITORS,
    MONITORS,
    SAVED_AT,
    SINCE_FORMAT_2,
    observations,
    outcome,
    play,
)
from tests.support.commands import succeed, write_csv
from tests.support.state_topic import StateTopic
from tests.support.streams import monitor_settings


def main():
    folder = FOLDER / f"bundle-{bundle.FORMAT}-state-{chunks.FORMAT}"
    folder.mkdir(exist_ok=True)
    expected = json.loads(known.read_text()) if (known := folder / "expected.json").exists() else {}
    with tempfile.TemporaryDirectory() as scratch:
        rows = [[*each["features"].values(), each["label"]] for each in observations(0, 60)]
        train = write_csv(Path(scratch, "train.csv"), ["a", "b", "c", "y"], rows)
        for name, flags in (BUNDLES | SINCE_FORMAT_2).items():
            if name in expected:
                continue
            succeed("fit", train, "--out", folder / f"{name}.bundle", *flags)
            fitted = bundle.load_bundle(folder / f"{name}.bundle")
            expected[name] = outcome(Monitor(monitor_settings(**FIXED), fitted), 0)
    for name, keys in (MONITORS | LATER_MONITORS).items():
        if name in expected:
            continue
        fitted = bundle.load_bundle(folder / f"{keys['bundle']}.bundle") if "bundle" in keys else None
        monitor = Monitor(monitor_settings(**keys), fitted)
        topic = StateTopic(room=5000)
        for start in range(0, SAVED_AT, 25):
            assert not play(monitor, start, start + 25)
            topic.save(saved_state.of(monitor))
        (folder / f"{name}.state").write_bytes(msgspec.msgpack.encode(topic.values))
        expected[name] = outcome(monitor, SAVED_AT)
    (folder / "expected.json").write_text(
        "{\n" + ",\n".join(f'"{key}": {json.dumps(each)}' for key, each in expected.items()) + "\n}\n"
    )


if __name__ == "__main__":
    main()
