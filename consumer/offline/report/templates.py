"""Filling in the pages' templates. All text is escaped."""

import re
from functools import cache
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from consumer.pipeline.output.message import figure


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(release=version("retrainwatch"), **values)


@cache
def _templates() -> Environment:
    loader = PackageLoader("consumer.offline.report", ".")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters |= {
        "count": "{:,.0f}".format,
        "figure": figure,
        "percent": _percent,
        "cut": _cut,
        "coded": _coded,
    }
    return templates


def _coded(text: str) -> Markup:
    """The messages mark settings and commands with backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _percent(share: float | None) -> str:
    return "\u2013" if share is None else f"{share:.1%}"


def _cut(value: object, length: int = 600) -> str:
    text = str(value)
    return text if len(text) <= length else text[:length] + "\u2026"
