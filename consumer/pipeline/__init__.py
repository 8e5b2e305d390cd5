"""The way from bytes to a retrain event. No step makes a client call, reads a clock or logs.

    cursor -> decode -> sample -> score -> merge -> dedupe -> versions -> track (shuffle, Detector) -> retrain_event

`monitor` joins the steps. `run`, `replay` and `demo` all drive it.
"""
