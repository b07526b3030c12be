"""The public interface as a set of facts, one to a line. Run this file to record new ones."""

import importlib
import inspect
import re
from pathlib import Path

import click

RECORD = Path(__file__).with_name("interface.txt")
PUBLIC_MODULES = (
    "rayfan",
    "rayfan.batch",
    "rayfan.files",
    "rayfan.plots",
    "rayfan.taup",
    "rayfan_client",
)
# Users get these and never make them, so their attributes are promised and not their arguments.
RETURNED = {"Arrival", "Picks", "Summary"}
# Released within `**points`, where leaving it out was an error too.
NEVER_OPTIONAL = re.compile(r"\S+\.(kernels|paraxial_times) needs depth_km \(keyword_only\)")


def _default(value):
    is_plain = value is None or isinstance(value, bool | int | float | str | tuple)
    return repr(value) if is_plain else "something"


def _signature_facts(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = (
            position
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
            else parameter.kind.name.lower()
        )
        is_required = parameter.default is parameter.empty and parameter.kind not in (
            parameter.VAR_KEYWORD,
            parameter.VAR_POSITIONAL,
        )
        default = (
            "" if parameter.default is parameter.empty else f" = {_default(parameter.default)}"
        )
        yield f"{name} {'needs' if is_required else 'takes'} {parameter.name} ({place}){default}"


def python_facts():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(value):
                yield from _signature_facts(path, value) if callable(value) else [path]
                continue
            yield path
            members = dict(vars(value))
            if name in RETURNED or name == "TauPyModel":
                members = dict.fromkeys(inspect.get_annotations(value)) | members
            if name in RETURNED:
                del members["__init__"]
            for member, attribute in members.items():
                if inspect.isfunction(attribute) and (member == "__init__" or member[0] != "_"):
                    yield from _signature_facts(f"{path}.{member}", attribute)
                elif member[0] != "_":
                    yield f"{path}.{member}"


def column_facts():
    import rayfan

    earth = rayfan.open("ak135", build=False)
    for name, arguments in (("times", (0, 1)), ("pairs", (0, 0, 0, 0, 1))):
        query = getattr(earth, name)
        yield from (f"{name} gives {field}" for field in query("P", *arguments, method="trace"))
        try:
            query("P", *arguments, fields=["?"])
        except rayfan.InvalidInput as error:
            known = error.cause.split("is not one of ")[1].split(", ")
            yield from (f"{name} offers {field}" for field in known)


def command_facts(command=None, path="rayfan"):
    from rayfan.cli import main

    command = command or main
    yield path
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"{path} {'needs' if parameter.required else 'takes'} {flag}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_facts(command.get_command(context, name), f"{path} {name}")


def route_facts(openapi):
    for path, verbs in openapi["paths"].items():
        for verb, operation in verbs.items():
            yield f"{verb.upper()} {path}"
            for parameter in operation.get("parameters", []):
                need = "needs" if parameter.get("required") else "takes"
                yield f"{verb.upper()} {path} {need} {parameter['name']}"


def unkept(recorded, present):
    """The recorded facts that no longer hold.

    Keywords that once came through `**options` were recorded without a place. Naming them in the
    signature keeps those facts, and with them the fact of the `**options` itself.
    """
    named = {
        f"{match[1]} takes {match[2]}"
        for fact in present
        if (match := re.match(r"(\S+) (?:takes|needs) (\w+) \((?:keyword_only|\d+)\)", fact))
    }
    with_keywords = {fact.split()[0] for fact in present if "(keyword_only)" in fact}
    return {
        fact
        for fact in recorded - present - named
        if not (fact.endswith("(var_keyword)") and fact.split()[0] in with_keywords)
    }


def facts():
    from fastapi.openapi.utils import get_openapi

    from rayfan_server.app import ROUTERS

    routes = [route for router in ROUTERS for route in router.routes]
    openapi = get_openapi(title="rayfan", version="", routes=routes)
    return {*python_facts(), *column_facts(), *command_facts(), *route_facts(openapi)}


if __name__ == "__main__":
    recorded, present = set(RECORD.read_text().splitlines() if RECORD.exists() else []), facts()
    for fact in present - recorded:
        if (
            " needs " in fact
            and fact.split(" needs ")[0] in recorded
            and not NEVER_OPTIONAL.fullmatch(fact)
        ):
            raise SystemExit(f"a released call would break: now {fact}")
    RECORD.write_text("".join(f"{fact}\n" for fact in sorted(recorded | present)))
