"""ruff refuses the use of another object's private names. It lets their import pass, so that is refused here."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
OURS = ("consumer", "detectors", "retrainwatch")


def private_imports(source):
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    ours = [node for node in imports if node.level or node.module.startswith(OURS)]
    return [alias.name for node in ours for alias in node.names if alias.name.startswith("_")]


def test_no_module_imports_anothers_private_name():
    assert private_imports("from consumer.pipeline.monitor import Monitor, _secret") == ["_secret"]
    files = [file for folder in (*OURS, "benchmarks", "deploy", "examples") for file in (ROOT / folder).rglob("*.py")]
    found = {str(file): names for file in files if (names := private_imports(file.read_text()))}
    assert found == {}
