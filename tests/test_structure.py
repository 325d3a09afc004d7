"""Rules about the source that no linter holds."""

import ast
import re
import tomllib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def public_classes():
    return [
        node
        for file in ROOT.glob("app/**/*.py")
        for node in ast.parse(file.read_text()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    ]


def test_each_public_class_name_is_used_once():
    uses = Counter(node.name for node in public_classes())
    assert len(uses) > 100
    assert [name for name, count in uses.items() if count > 1] == []


def test_every_public_class_says_what_it_is():
    assert [node.name for node in public_classes() if not ast.get_docstring(node)] == []


def test_the_architecture_page_shows_the_layers_that_the_linter_holds():
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    layers = tools["importlinter"]["contracts"][0]["layers"]
    held = {(str(n), name) for n, layer in enumerate(layers, 1) for name in layer.split(" | ")}
    page = (ROOT / "docs/develop/architecture.md").read_text()
    assert set(re.findall(r"^\| (\d+) \| `(\w+)` \|", page, re.M)) == held
    packages = {file.parent.name for file in ROOT.glob("app/forecache/*/__init__.py")}
    assert packages <= {name for _, name in held}
