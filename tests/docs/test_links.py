"""Every link in the manual, and every mention of a page in the code, leads somewhere."""

import re

import pytest

from tests.deploy.tools import ROOT
from tests.docs.pages import CODE_BLOCK, PAGES


def links(path):
    return re.findall(r"\]\(([^)\s]+)\)", CODE_BLOCK.sub("", path.read_text()))


def leads_somewhere(link, source):
    name, _, anchor = link.partition("#")
    if not (target := source.parent / name if name else source).exists():
        return False
    headings = re.findall(r"^#+ (.*)", CODE_BLOCK.sub("", target.read_text()), re.MULTILINE) if anchor else []
    return not anchor or anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_pages_links_lead_somewhere(path):
    assert [link for link in links(path) if not leads_somewhere(link, path)] == []


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {ROOT / link.partition("#")[0] for link in links(PAGES[0])}


def test_the_code_names_only_pages_that_exist():
    folders = ("benchmarks", "consumer", "deploy", "detectors", "examples", "helm", "retrainwatch")
    files = [path for name in folders for path in (ROOT / name).rglob("*") if path.suffix in (".py", ".yaml", ".txt")]
    named = {link for path in files for link in re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", path.read_text())}
    assert "docs/alerts.md" in named
    assert [link for link in named if not leads_somewhere(link, PAGES[0])] == []
