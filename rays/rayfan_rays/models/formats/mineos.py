"""The card decks of MINEOS: a title, "ifanis tref ifdeck", "N nic noc", then N rows by radius."""

from rayfan_rays.models.columns import ColumnMeaning, read_columns
from rayfan_rays.models.raw import RawModel
from rayfan_rays.models.text import ModelFile, TextLine, number_table

COLUMNS = ("radius", "density", "vp", "vs", "qkappa", "qs", "vph", "vsh", "eta")
ISOTROPIC_COLUMNS = 6


def detect(file: ModelFile) -> bool:
    """Return whether the two header lines of a deck stand near the top of the file."""
    return bool(_without_title(file.lines))


def read(file: ModelFile) -> RawModel:
    """Read a deck of rows. One of polynomial coefficients (ifdeck 0) is refused."""
    flags, counts, *rows = _without_title(file.lines)
    is_anisotropic, period_s, is_table = flags.numbers[:3]
    if not is_table:
        raise flags.error("a MINEOS model of polynomials is not read; save it as a deck (ifdeck 1)")
    if len(rows) != counts.numbers[0]:
        raise counts.error(
            f"{counts.numbers[0]:g} rows are announced and {len(rows)} follow; "
            "restore the missing rows or correct the count"
        )
    quantities = COLUMNS[: None if is_anisotropic else ISOTROPIC_COLUMNS]
    table = number_table(rows, len(quantities), extra=len(COLUMNS) - len(quantities))
    columns = dict(zip(map(ColumnMeaning, quantities), table.T, strict=True))
    raw = read_columns(file.name, counts, rows, columns)
    if period_s > 0 and period_s != 1:
        raw.notes.append(f"Velocities are those of the deck's reference period, {period_s:g} s.")
    return raw


def _without_title(lines: list[TextLine]) -> list[TextLine]:
    """Return the lines from "ifanis tref ifdeck" on, or [] if the file is not a deck."""
    for index in range(min(len(lines) - 2, 3)):
        flags, counts, row = (line.numbers for line in lines[index : index + 3])
        if (
            len(flags) in (3, 4)
            and {flags[0], flags[2]} <= {0, 1}
            and len(counts) >= 3
            and all(count.is_integer() for count in counts[:3])
            and counts[0] >= counts[2] >= counts[1]
            and (len(row) >= ISOTROPIC_COLUMNS or flags[2] == 0)
        ):
            return lines[index:]
    return []
