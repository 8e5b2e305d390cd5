"""Streams that are stationary but not exchangeable, as the rows of a file with a prediction and a label."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tests.support.data import data_file


def autoregressive(rng, count, correlation=0.9):
    noise = rng.normal(scale=np.sqrt(1 - correlation**2), size=count + 200)
    return lfilter([1], [1, -correlation], noise)[200:]


def sinusoid(rng, count, amplitude=1.0, period=1440):
    """Plus standard normal noise, from a random phase."""
    return amplitude * np.sin(2 * np.pi * (np.arange(count) / period + rng.random())) + rng.normal(size=count)


def write_residuals(path, residuals):
    path.write_text("prediction,label\n" + "".join(f"0,{each:.5f}\n" for each in residuals.tolist()))
    return path


def as_flags(settings):
    """What `tune` printed, for `replay`."""
    flags = {**settings, **{f"batch-{key}": value for key, value in settings["batch"].items() if key != "max_wait"}}
    return [f"--{key}={value}" for key, value in flags.items() if key != "batch"]


def taxi_trips():
    """In pickup order. The label is the log of the duration, and the prediction a line in the log of the distance."""
    trips = pd.read_csv(data_file("taxis.csv"), parse_dates=["pickup", "dropoff"]).sort_values("pickup")
    trips["seconds"] = (trips.dropoff - trips.pickup).dt.total_seconds()
    trips = trips[(trips.seconds > 0) & (trips.distance > 0)]
    label, distance = np.log(trips.seconds), np.log(trips.distance)
    prediction = np.polyval(np.polyfit(distance, label, 1), distance)
    return pd.DataFrame({"pickup": trips.pickup, "distance": trips.distance, "prediction": prediction, "label": label})
