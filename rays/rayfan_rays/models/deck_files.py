"""The model files of MINEOS and AxiSEM."""

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.models.columns import POSITIONS, SPEEDS, Heading, draft_from_columns
from rayfan_rays.models.draft import Draft
from rayfan_rays.models.table_files import column_indices
from rayfan_rays.models.text import Line

MINEOS_COLUMNS = ("radius", "density", "vp", "vs", "qkappa", "qs", "vph", "vsh", "eta")
MINEOS_ISOTROPIC_COLUMNS = 6
AXISEM_HEADER_LINES = 20
ANISOTROPIC = ("vph", "vsh", "eta")
ANELASTIC = ("qp", "qs", "qkappa")


def mineos_start(lines: list[Line]) -> int | None:
    """The index of the line "ifanis tref ifdeck", which "N nic noc" and the rows follow."""
    for index in range(min(len(lines) - 2, 3)):
        flags, counts, row = (line.numbers for line in lines[index : index + 3])
        if (
            len(flags) in (3, 4)
            and {flags[0], flags[2]} <= {0, 1}
            and len(counts) >= 3
            and all(count.is_integer() for count in counts[:3])
            and counts[0] >= counts[2] >= counts[1]
            and (len(row) >= MINEOS_ISOTROPIC_COLUMNS or flags[2] == 0)
        ):
            return index
    return None


def read_mineos(name: str, lines: list[Line], start: int) -> Draft:
    flags, counts, *rows = lines[start:]
    is_anisotropic, period_s, is_table = flags.numbers[:3]
    if not is_table:
        raise flags.error("a MINEOS model of polynomials is not read; save it as a deck (ifdeck 1)")
    if len(rows) != counts.numbers[0]:
        raise counts.error(
            f"{counts.numbers[0]:g} rows are announced and {len(rows)} follow; "
            "restore the missing rows or correct the count"
        )
    quantities = MINEOS_COLUMNS[: None if is_anisotropic else MINEOS_ISOTROPIC_COLUMNS]
    table = _table(rows, len(quantities), extra=len(MINEOS_COLUMNS) - len(quantities))
    columns = {Heading(quantity): table[:, index] for index, quantity in enumerate(quantities)}
    draft = draft_from_columns(name, counts.place, columns, [row.place for row in rows])
    if period_s > 0 and period_s != 1:
        draft.notes.append(f"Velocities are those of the deck's reference period, {period_s:g} s.")
    return draft


def is_axisem(lines: list[Line]) -> bool:
    return any(line.text.upper().split()[0] == "COLUMNS" for line in lines[:AXISEM_HEADER_LINES])


def read_axisem(name: str, lines: list[Line]) -> Draft:
    keywords = {"NAME", "ANELASTIC", "ANISOTROPIC", "UNITS", "COLUMNS"}
    settings, rows = {}, []
    for line in lines:
        if (keyword := line.text.upper().split()[0]) in keywords:
            settings[keyword] = line
        else:
            rows.append(line)
    header = settings["COLUMNS"]
    titles = header.text.split()[1:]
    indices = column_indices(header, titles)
    if not rows:
        raise header.error("no rows follow the header")
    table = _table(rows, len(titles))
    unused = [
        *(ANISOTROPIC if _is_off(settings.get("ANISOTROPIC")) else ()),
        *(ANELASTIC if _is_off(settings.get("ANELASTIC")) else ()),
    ]
    per_km = _units_per_km(settings.get("UNITS"))
    columns = {
        Heading(quantity, per_km if quantity in (*POSITIONS, *SPEEDS) else None): table[:, index]
        for (quantity, _), index in indices.items()
        if quantity not in unused
    }
    return draft_from_columns(name, header.place, columns, [row.place for row in rows])


def _is_off(setting: Line | None) -> bool:
    return setting is not None and setting.text.split()[-1].strip(".").upper() in ("F", "FALSE")


def _units_per_km(setting: Line | None) -> float | None:
    if setting is None:
        return None
    unit = setting.text.split()[-1].lower()
    if unit not in ("m", "km"):
        raise setting.error(f"unknown unit {unit!r}; write UNITS m or UNITS km")
    return 1e3 if unit == "m" else 1.0


def _table(rows: list[Line], width: int, extra: int = 0) -> Floats:
    table = []
    for row in rows:
        values = row.only_numbers()
        if not width <= len(values) <= width + extra:
            raise row.error(
                f"{len(values)} numbers where the header calls for {width}; "
                "give every column, with blanks between"
            )
        table.append(values[:width])
    return np.array(table)
