"""Public callables have whole numpydoc docstrings, and their examples print what they show."""

import doctest
import importlib
import inspect
import shutil
from functools import cached_property
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

from promises.interface import PUBLIC_MODULES, RETURNED

EXAMPLE_URL = "http://127.0.0.1:8000"


def public_objects():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if callable(value):
                yield path, value
            if inspect.isclass(value):
                own = [base for base in value.__mro__ if base.__module__.startswith("rayfan")]
                members = {name: item for base in own[::-1] for name, item in vars(base).items()}
                for member, item in members.items():
                    item = getattr(item, "__func__", item)
                    is_code = inspect.isfunction(item) or isinstance(
                        item, property | cached_property
                    )
                    if is_code and not member.startswith("_"):
                        yield f"{path}.{member}", item


OBJECTS = dict(public_objects())
CALLABLES = [path for path, value in OBJECTS.items() if callable(value)]


def arguments_of(value):
    if inspect.isclass(value):
        constructor = value.__init__ if inspect.isfunction(value.__init__) else value.__new__
        if value.__name__ in RETURNED or not inspect.isfunction(constructor):
            return {}
    parameters = inspect.signature(value).parameters
    return {name: each for name, each in parameters.items() if name not in ("self", "cls")}


@pytest.mark.parametrize("path", OBJECTS)
def test_the_summary_is_one_sentence_on_one_line(path):
    summary = NumpyDocString(inspect.cleandoc(OBJECTS[path].__doc__ or ""))["Summary"]
    assert len(summary) == 1 and summary[0].endswith(".")


@pytest.mark.parametrize("path", CALLABLES)
def test_every_argument_is_named_and_explained_and_so_is_the_result(path):
    value = OBJECTS[path]
    sections, arguments = NumpyDocString(inspect.getdoc(value)), arguments_of(value)
    assert not any(each.kind is each.VAR_KEYWORD for each in arguments.values())
    assert all(each.type and each.desc for each in sections["Parameters"])
    explained = [
        name.strip(" *") for each in sections["Parameters"] for name in each.name.split(",")
    ]
    assert sorted(explained) == sorted(arguments)
    if not inspect.isclass(value):
        gives_nothing = value.__annotations__["return"] in (None, "None")
        assert gives_nothing or sections["Returns"] or sections["Yields"]


@pytest.mark.parametrize("path", CALLABLES)
def test_the_example_runs(path, tmp_path, monkeypatch, request):
    """By itself, in a scratch folder that holds `examples`, with a test server for a client."""
    text = "\n".join(NumpyDocString(inspect.getdoc(OBJECTS[path]))["Examples"])
    if EXAMPLE_URL in text:
        text = text.replace(EXAMPLE_URL, request.getfixturevalue("server").url)
    shutil.copytree(Path(__file__).parents[1] / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    example = doctest.DocTestParser().get_doctest(text, {}, path, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example)
    if "plot" in text:
        importlib.import_module("matplotlib.pyplot").close("all")
    assert attempted and not failed
