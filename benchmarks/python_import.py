"""How long `import retrainwatch` takes in a new interpreter.

.venv/bin/python -m benchmarks.python_import
"""

import subprocess
import sys

from benchmarks.speed.targets import Target, conclude

TIMED = "import time; start = time.perf_counter(); import retrainwatch; print(time.perf_counter() - start)"


def main() -> None:
    seconds = [float(subprocess.check_output([sys.executable, "-c", TIMED])) for _ in range(10)]
    conclude([Target("import retrainwatch, the slowest of 10, in seconds", max(seconds), most=0.5)])


if __name__ == "__main__":
    main()
