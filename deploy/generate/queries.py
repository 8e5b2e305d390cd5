"""Pieces of the dashboard's queries. They aggregate the pod away, so a line goes on when a monitor moves."""

RELEASE = 'namespace=~"$namespace", job=~"$job"'


def metric(name: str, *matchers: str) -> str:
    selector = ", ".join([RELEASE, 'monitor="$monitor"', *matchers])
    return f"retrainwatch_{name}{{{selector}}}"


def rate(name: str, by: str = "monitor") -> str:
    return f"sum by ({by}) (rate({metric(name)}[$__rate_interval]))"


def per_version(name: str) -> str:
    return f"max by (model_version) ({metric(name)})"
