"""Reading the manual."""

import re

from tests.deploy.tools import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def page(name):
    return (ROOT / f"docs/{name}.md").read_text()


def rows(text):
    """The cells of every table's rows."""
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line.startswith("| ")]


def tutorial_steps():
    """For each step's number, its code blocks as pairs of a language and a text."""
    parts = re.split(r"^## (\d)\. .*$", page("tutorial"), flags=re.MULTILINE)
    return {int(number): CODE_BLOCK.findall(text) for number, text in zip(parts[1::2], parts[2::2], strict=True)}
