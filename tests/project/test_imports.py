"""Imports go one way between packages."""

import ast

import pytest

from tests.support import ROOT

# Each may import only from those before it. A new package or top-level module needs its place.
ORDER = [
    *("version", "errors", "phrases", "escape", "atomic", "arrays", "units", "model", "config"),
    *("logs.names", "logs.tree", "logs.tables", "logs.mapping", "logs.columns"),
    *(
        "logs.geometry",
        "logs.series",
        "logs.poses",
        "logs.route",
        "logs.targets",
        "logs.formats",
        "logs.ingest",
        "logs",
    ),
    *(
        "logs.suggest",
        "distribution",
        "residuals",
        "correlation",
        "checks",
        "comparison",
        "diagnosis",
    ),
    *("results", "evaluate", "batch", "report", "recording", "scenarios", "api", "tuning", "cli"),
    *("__init__", "__main__"),
]
PACKAGE = ROOT / "gmcheck"


def rank(parts):
    for name in (".".join(parts[:2]), parts[0]):
        if name in ORDER:
            return ORDER.index(name)
    pytest.fail(f"give gmcheck.{parts[0]} a place in ORDER")


def imported(source):
    """Every name taken from gmcheck, also inside functions, without the `gmcheck.`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, *parts = (prefix + alias.name).split(".")
                if top == "gmcheck":
                    yield parts or ["__init__"]


def backward(module, source):
    return [".".join(parts) for parts in imported(source) if rank(parts) > rank(module)]


def test_no_package_imports_a_later_one():
    found = {
        file: backward(file.relative_to(PACKAGE).with_suffix("").parts, file.read_text("utf-8"))
        for file in PACKAGE.rglob("*.py")
    }
    assert {file: names for file, names in found.items() if names} == {}


def test_a_backward_import_is_seen():
    source = "import gmcheck.errors\ndef f():\n    from gmcheck.logs import ingest"
    assert backward(("logs", "tree", "nodes"), source) == ["logs.ingest"]
