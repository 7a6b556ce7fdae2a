"""Imports run one way."""

import ast

from support import ROOT


def imported(file):
    """Every part of every name that a file imports, within its functions too."""
    nodes = [node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = [f"{getattr(node, 'module', '')}.{alias.name}" for node in nodes for alias in node.names]
    return {part for name in names for part in name.split(".")}


def test_only_the_entry_point_imports_the_terminal():
    files = [file for folder in ("relia_duck", "udfs", "models") for file in (ROOT / folder).rglob("*.py")]
    importers = [file for file in files if file.parent.name != "terminal" and "terminal" in imported(file)]
    assert importers == [ROOT / "relia_duck" / "__main__.py"]
