"""The endurance runs. It prints each one's figures, and exits with 1 if a target is missed.

.venv/bin/python -m benchmarks.endurance [kills] [monitor] [service] [--scale 0.1]
"""

import argparse

from benchmarks.endurance import kills, long_monitor, long_service
from benchmarks.speed.targets import conclude

PARTS = {"kills": kills.run, "monitor": long_monitor.run, "service": long_service.run}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Of {', '.join(PARTS)}. By default all.")
    parser.add_argument("--scale", type=float, default=1.0, help="The share of the kills and events to run.")
    chosen = parser.parse_args()
    if not set(chosen.parts) <= PARTS.keys():
        parser.error(f"choose from {', '.join(PARTS)}")
    conclude([target for name in chosen.parts or PARTS for target in PARTS[name](chosen.scale)])


if __name__ == "__main__":
    main()
