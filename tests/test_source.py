"""What keeps the source readable: distinct class names, docstrings, and an index of equations."""

import ast
import inspect
import pkgutil
import re
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"][
    "targets"
]["wheel"]["packages"]
MODULES = {
    path.relative_to(ROOT): ast.parse(path.read_text())
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
}
# The client stands in for the library, so it has these names too, with the same meanings.
MIRRORED_BY_THE_CLIENT = {"Grid", "InvalidInput", "Paths", "Result"}
EQUATION_ROWS = re.findall(
    r"^\| ((?:Comer|Tian|Červený|Pavlis)[^|]*?), (eq\.|sec\.|Fig\.) ([^|]+) \|[^|]+\|([^|]+)\|$",
    (ROOT / "docs/equations.md").read_text(),
    re.MULTILINE,
)


def definitions(node):
    """A module's functions and classes, with the methods of those; no closures."""
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield child
        if isinstance(child, ast.ClassDef):
            yield from definitions(child)


def test_one_class_name_means_one_thing():
    homes = defaultdict(list)
    for path, module in MODULES.items():
        for node in ast.walk(module):
            if isinstance(node, ast.ClassDef) and not (
                path.parts[0] == "clients" and node.name in MIRRORED_BY_THE_CLIENT
            ):
                homes[node.name.lstrip("_")].append(str(path))
    assert homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_module_class_and_function_has_a_docstring():
    bare = [
        f"{path}: {getattr(node, 'name', 'the module')}"
        for path, module in MODULES.items()
        for node in (module, *definitions(module))
        if not ast.get_docstring(node) and not getattr(node, "name", "").startswith("__")
    ]
    assert bare == []


def numbers_in(text):
    """The numbers that "4-6, 9 and 3a" stands for."""
    spans = re.findall(r"(?<![.\d])(\d+)-(\d+)", text)
    between = {str(number) for low, high in spans for number in range(int(low), int(high) + 1)}
    return between | set(re.findall(r"\d+(?:\.\d+)*[a-z]?", text))


def test_the_index_of_equations_has_all_four_papers():
    assert {row[0].split()[0] for row in EQUATION_ROWS} == {"Comer", "Tian", "Červený", "Pavlis"}


@pytest.mark.parametrize("row", EQUATION_ROWS, ids=lambda row: " ".join(row[:3]))
def test_the_code_that_the_index_names_cites_that_equation(row):
    paper, kind, numbers, places = row
    names = re.findall(r"`([\w.]+)`", places)
    assert names
    cited = set()
    for name in names:
        source = " ".join(inspect.getsource(inspect.unwrap(pkgutil.resolve_name(name))).split())
        pattern = rf"{re.escape(paper)}, ((?:(?:eq\.|sec\.|Fig\.|and|[-,\d.]+[a-z]?,?) ?)+)"
        own = {
            number
            for citation in re.findall(pattern, source.replace(" # ", " "))
            for part in re.findall(rf"{re.escape(kind)}((?:(?!eq|sec|Fig).)+)", citation)
            for number in numbers_in(part)
        }
        assert own & numbers_in(numbers), name
        cited |= own
    assert numbers_in(numbers) <= cited
