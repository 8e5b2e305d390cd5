"""Write may.csv and june.csv, the made-up data of docs/tutorial.md: a model's delivery times beside the true ones.

Nothing changes in May. On 11 June the service area grows, and the new, longer trips are slower than the model expects.
"""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

PER_DAY = 200


def write_month(path: Path, start: datetime, grows_on_day: int = 99) -> None:
    rng, count = np.random.default_rng(start.month), 30 * PER_DAY
    has_grown = np.arange(count) >= (grows_on_day - 1) * PER_DAY
    distance, stops = rng.gamma(4, np.where(has_grown, 1.5, 1.0)), rng.integers(4, size=count)
    weather = rng.choice(["dry", "rain"], count, p=[0.8, 0.2])
    predicted = 8 + 3 * distance + 4 * stops + 5 * (weather == "rain")
    actual = predicted + has_grown * 1.2 * distance + rng.normal(0, 3, count)
    times = [f"{start + timedelta(days=row / PER_DAY):%Y-%m-%d %H:%M}" for row in range(count)]
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "distance_km", "stops", "weather", "prediction", "label"])
        writer.writerows(
            zip(times, distance.round(1), stops, weather, predicted.round(1), actual.round(1), strict=True)
        )


if __name__ == "__main__":
    write_month(Path("may.csv"), datetime(2026, 5, 1))
    write_month(Path("june.csv"), datetime(2026, 6, 1), grows_on_day=11)
