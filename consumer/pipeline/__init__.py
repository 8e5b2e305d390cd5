"""The way from bytes to a retrain event. No step makes a client call, reads a clock or logs.

    intake (decode, sample, score) -> ordering (merge, dedupe) -> labels (join) -> drift (shuffle, test) -> output

`monitor` joins the steps, and every command that judges events drives it.
"""
