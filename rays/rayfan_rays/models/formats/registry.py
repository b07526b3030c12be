"""The list of model file formats, and the choice among them for one file."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rayfan_rays.models.formats import axisem, hypoinverse, iloc, mineos, nd, table, tvel, velest
from rayfan_rays.models.raw import RawModel
from rayfan_rays.models.text import ModelFile


class ModelFormat(NamedTuple):
    """A format of model file: its name in messages, its detector and its reader."""

    name: str
    detect: Callable[[ModelFile], bool]
    read: Callable[[ModelFile], RawModel]
    priority: int = 0  # of the formats that detect a file, the highest reads it, then the earliest


FORMATS = (
    ModelFormat(".nd", nd.detect, nd.read),
    ModelFormat(".tvel", tvel.detect, tvel.read, priority=3),
    ModelFormat("CSV with a header", table.detect, table.read, priority=1),
    ModelFormat("MINEOS", mineos.detect, mineos.read),
    ModelFormat("AxiSEM", axisem.detect, axisem.read, priority=2),
    ModelFormat("VELEST", velest.detect, velest.read),
    ModelFormat("iLoc", iloc.detect, iloc.read),
    ModelFormat("HYPOINVERSE", hypoinverse.detect, hypoinverse.read, priority=3),
)
_NAMES = f"{', '.join(each.name for each in FORMATS[:-1])} or {FORMATS[-1].name}"


def read_file(path: Path) -> RawModel:
    """Read a model file, in whichever format its suffix or its content shows."""
    file = ModelFile(path, _NAMES)
    for candidate in sorted(FORMATS, key=lambda each: -each.priority):
        if candidate.detect(file):
            return candidate.read(file)
    raise file.lines[0].error(
        f"this is not a {_NAMES} model; if its columns are depth, vp, vs in km and km/s, end "
        f"the file's name in .nd, and otherwise add a header like {table.EXAMPLE_HEADERS}"
    )
