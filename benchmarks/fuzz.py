"""Coverage-guided fuzzing of the parsers that we wrote ourselves. Keep each finding in tests/test_fuzzing.py.

    .venv/bin/python -m benchmarks.fuzz table|date|configuration|bundle|event [SECONDS]

It needs atheris, from benchmarks/requirements.txt. It prints each distinct fault once, and goes on.
"""

import os
import sys
import tempfile
import time
import traceback
from pathlib import Path

import atheris

# numba cannot compile instrumented code, so the modules with kernels come first.
import consumer.decoding.json.template  # noqa: F401

with atheris.instrument_imports(include=["consumer", "yaml"], exclude=["consumer.pipeline"]):
    from tests.support.fuzzing import SEEDS, TARGETS


def main() -> None:
    if len(sys.argv) < 2 or (name := sys.argv[1]) not in TARGETS:
        sys.exit(f"choose from {', '.join(TARGETS)}")
    scratch, faults, inputs = tempfile.TemporaryDirectory(), set(), 0
    (corpus := Path(scratch.name, "corpus")).mkdir()
    for index, seed in enumerate(SEEDS[name]):
        (corpus / str(index)).write_bytes(seed)
    end = time.monotonic() + float(sys.argv[2] if len(sys.argv) > 2 else 60)

    def try_one(content: bytes) -> None:
        nonlocal inputs
        inputs += 1
        try:
            TARGETS[name](content, Path(scratch.name))
        except Exception as error:
            if (place := traceback.extract_tb(error.__traceback__)[-1][:2]) not in faults:
                faults.add(place)
                print(f"{place[0]}:{place[1]}: {error!r}\n    {content!r}", flush=True)
        if time.monotonic() > end:  # libFuzzer never returns
            print(f"{name}: {inputs:,} inputs, {len(faults)} faults", flush=True)
            scratch.cleanup()
            os._exit(bool(faults))

    atheris.Setup([sys.argv[0], str(corpus), "-max_len=600", "-timeout=60", "-verbosity=0"], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
