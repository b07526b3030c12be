"""The .tvel files of ttimes and TauP: two title lines, then rows as in a .nd file."""

from rayfan_rays.models.formats import nd
from rayfan_rays.models.raw import RawModel
from rayfan_rays.models.text import ModelFile, TextLine

TITLE_LINES = 2


def detect(file: ModelFile) -> bool:
    """Return whether the file's name ends in .tvel."""
    return file.suffix == ".tvel"


def read(file: ModelFile) -> RawModel:
    """Read the rows under the titles, which may be missing."""
    return nd.read_nodes(file.name, [line for line in file.all_lines if not _is_title(line)])


def _is_title(line: TextLine) -> bool:
    """Return whether a line is one of the first two, and not a row of numbers."""
    is_row = len(line.numbers) == len(line.words) >= 3
    return line.number <= TITLE_LINES and not is_row
