"""The .bm files of AxiSEM: lines that start with a keyword such as COLUMNS, and rows of numbers."""

from rayfan_rays.models.columns import POSITIONS, SPEEDS, ColumnMeaning, read_columns
from rayfan_rays.models.formats.table import column_indices
from rayfan_rays.models.raw import RawModel
from rayfan_rays.models.text import ModelFile, TextLine, number_table

HEADER_LINES = 20
KEYWORDS = {"NAME", "ANELASTIC", "ANISOTROPIC", "UNITS", "COLUMNS"}
# The columns that are not read if their keyword is set to false
SWITCHED_COLUMNS = {"ANISOTROPIC": ("vph", "vsh", "eta"), "ANELASTIC": ("qp", "qs", "qkappa")}


def detect(file: ModelFile) -> bool:
    """Return whether a line near the top of the file starts with COLUMNS."""
    return any(_first_word(line) == "COLUMNS" for line in file.lines[:HEADER_LINES])


def read(file: ModelFile) -> RawModel:
    """Read the columns that COLUMNS names, obeying UNITS, ANELASTIC and ANISOTROPIC."""
    settings = {_first_word(line): line for line in file.lines if _first_word(line) in KEYWORDS}
    rows = [line for line in file.lines if _first_word(line) not in KEYWORDS]
    header = settings["COLUMNS"]
    titles = header.text.split()[1:]
    indices = column_indices(header, titles)
    if not rows:
        raise header.error("no rows follow the header")
    table = number_table(rows, len(titles))
    unused: list[str] = []
    for keyword, line in settings.items():
        if line.text.split()[-1].strip(".").upper() in ("F", "FALSE"):
            unused += SWITCHED_COLUMNS.get(keyword, ())
    per_km = _units_per_km(settings["UNITS"]) if "UNITS" in settings else None
    divisors = dict.fromkeys((*POSITIONS, *SPEEDS), per_km)
    columns = {
        ColumnMeaning(quantity, divisors.get(quantity)): table[:, index]
        for (quantity, _), index in indices.items()
        if quantity not in unused
    }
    return read_columns(file.name, header, rows, columns)


def _first_word(line: TextLine) -> str:
    """Return the first word of a line, in capitals."""
    return line.text.upper().split()[0]


def _units_per_km(line: TextLine) -> float:
    """Return how many of the length unit on a UNITS line make a kilometre."""
    unit = line.text.split()[-1].lower()
    if unit not in ("m", "km"):
        raise line.error(f"unknown unit {unit!r}; write UNITS m or UNITS km")
    return 1e3 if unit == "m" else 1.0
