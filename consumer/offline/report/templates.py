"""Filling in the pages' templates. All text is escaped."""

from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from consumer.offline.report import charts
from consumer.pipeline.output.message import figure


def render(template: str, **values: Any) -> str:
    loader = PackageLoader("consumer.offline.report", ".")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters |= {"count": lambda number: f"{number:,.0f}", "figure": figure}
    return templates.get_template(template).render(frame=charts, release=version("retrainwatch"), **values)
