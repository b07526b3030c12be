"""A Sphinx extension that writes the reference, in docs/reference, from the code.

Each class and function in a public module's `__all__` gets a page, and so does each method. The
page of the command line holds what `--help` prints.
"""

import importlib
import inspect
import shutil
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import click
from docutils import nodes
from numpydoc.xref import DEFAULT_LINKS
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

from promises.interface import PUBLIC_MODULES, RETURNED
from rayfan.cli import main

HELP_WIDTH = 84

Pages = Iterator[tuple[str, list[str]]]
"""Each page's name, and its blocks of reStructuredText."""


def heading(title: str, underline: str = "=") -> str:
    return f"{title}\n{underline * len(title)}"


def directive(name: str, argument: str = "", body: str = "") -> str:
    return f".. {name}:: {argument}\n{textwrap.indent(body, '   ')}"


def summary_table(title: str, names: list[str]) -> list[str]:
    """Return a table of objects with their first sentences, or nothing if there are none."""
    table = directive("autosummary", body="\n".join([":signatures: none", "", *names]))
    return [directive("rubric", title), table] if names else []


def sidebar_entries(parent: str, names: list[str]) -> str:
    entries = [f"{name} <{parent}.{name}>" for name in names]
    return directive("toctree", body="\n".join([":hidden:", "", *entries])) if names else ""


def own_members(cls: type) -> dict[str, Any]:
    """Return a class's public members, without those inherited from Python's own classes."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("rayfan")]
    members = {name: member for base in bases for name, member in vars(base).items()}
    return {name: member for name, member in members.items() if not name.startswith("_")}


def class_pages(module_name: str, name: str, cls: type) -> Pages:
    path, current = f"{module_name}.{name}", directive("currentmodule", module_name)
    members = own_members(cls)
    methods = [key for key in members if inspect.isroutine(getattr(cls, key))]
    properties = [key for key in members if isinstance(members[key], property | cached_property)]
    methods = [key for key in methods if key not in properties]
    body = [
        *summary_table("Methods", [f"~{name}.{method}" for method in methods]),
        *[directive("rubric", "Properties")] * bool(properties),
        *[directive("autoproperty", key) for key in properties],
    ]
    is_error = issubclass(cls, BaseException)
    text = directive(
        "autoexception" if is_error else "autoclass",
        f"{name}()" if name in RETURNED else name,
        ":show-inheritance:\n" * is_error + "\n" + "\n\n".join(body),
    )
    yield path, [heading(path), current, text, sidebar_entries(path, methods)]
    for method in methods:
        text = directive("automethod", f"{name}.{method}")
        yield f"{path}.{method}", [heading(f"{name}.{method}"), current, text]


def module_pages(module_name: str) -> Pages:
    module = importlib.import_module(module_name)
    groups: dict[str, list[str]] = {"Functions": [], "Classes": [], "Exceptions": []}
    constants = []
    for name in module.__all__:
        value, path = getattr(module, name), f"{module_name}.{name}"
        if inspect.isclass(value):
            groups["Exceptions" if issubclass(value, BaseException) else "Classes"].append(name)
            yield from class_pages(module_name, name, value)
        elif callable(value):
            groups["Functions"].append(name)
            text = directive("autofunction", name)
            yield path, [heading(path), directive("currentmodule", module_name), text]
        else:
            constants.append(directive("py:data", name, f"\n``{value!r}``"))
    tables = [block for title, names in groups.items() for block in summary_table(title, names)]
    tables += [directive("rubric", "Constants"), *constants] if constants else []
    entries = sidebar_entries(module_name, [name for names in groups.values() for name in names])
    yield (
        module_name,
        [heading(module_name), directive("automodule", module_name), *tables, entries],
    )


def command_sections(context: click.Context, underlines: str) -> Iterator[str]:
    """Yield a heading and the help of a command, and then those of its subcommands."""
    yield heading(context.command_path, underlines[0])
    yield directive("code-block", "text", f"\n{context.get_help()}")
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            child = click.Context(group.get_command(context, name), context, name)
            yield from command_sections(child, underlines[1:])


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    pages = dict(page for name in PUBLIC_MODULES for page in module_pages(name))
    pages["python"] = [
        heading("Python"),
        "The public modules. Those whose names start with ``_`` are internal.",
        *summary_table("Modules", list(PUBLIC_MODULES)),
        directive("toctree", body="\n".join([":hidden:", "", *PUBLIC_MODULES])),
    ]
    context = click.Context(main, None, "rayfan", terminal_width=HELP_WIDTH, show_default=True)
    _, *commands = command_sections(context, "=-~")
    pages["commands"] = [heading("Command line"), *commands]
    for name, blocks in pages.items():
        (folder / f"{name}.rst").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def link_types(app: Sphinx, config: Config) -> None:
    """Link the public classes in a parameter's type, and nothing in other projects' manuals."""
    modules = map(importlib.import_module, PUBLIC_MODULES)
    classes = [name for module in modules for name in module.__all__ if name[0].isupper()]
    names = [*classes, *(f"{module}.{name}" for module in PUBLIC_MODULES for name in classes)]
    config.numpydoc_xref_aliases = {word: word for word in DEFAULT_LINKS}
    config.numpydoc_xref_aliases |= {name: f":obj:`{name}`" for name in names}


def link_to_rayfan(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """Let a docstring in any module write `Earth` for `rayfan.Earth`."""
    if node.get("refdomain") != "py" or not node["reftarget"][:1].isupper():
        return None
    target = f"rayfan.{node['reftarget']}"
    domain = env.get_domain("py")
    return domain.resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", link_types, priority=400)  # before numpydoc reads them
    app.connect("builder-inited", write_pages)
    app.connect("missing-reference", link_to_rayfan)
    return {"parallel_read_safe": True}
