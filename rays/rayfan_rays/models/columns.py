"""Turn titled columns, in any usual units, into nodes. Tables, MINEOS and AxiSEM share this."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.models.raw import Node, RawModel
from rayfan_rays.models.text import TextLine
from rayfan_rays.models.uniform_layers import stack_of_layers

# The titles that each quantity may have, in lower case and without punctuation
_TITLES = {
    "depth": "depth dep z",
    "radius": "radius rad r",
    "top": "top depthtop topdepth ztop layertop",
    "thickness": "thickness thick",
    "vp": "vp vpv alpha pvelocity velocityp pvel pwavevelocity",
    "vs": "vs vsv beta svelocity velocitys svel swavevelocity",
    "vph": "vph",
    "vsh": "vsh",
    "eta": "eta",
    "density": "density dens rho",
    "qp": "qp qa qalpha",
    "qs": "qs qb qbeta qmu qu qm qshear",
    "qkappa": "qkappa qka qk qbulk",
    "boundary": "boundary label discontinuity interface",
}
_QUANTITIES = {word: quantity for quantity, words in _TITLES.items() for word in words.split()}
POSITIONS = ("depth", "radius", "top", "thickness")
SPEEDS = ("vp", "vs", "vph", "vsh")
# How many of each unit make a km, a km/s or a g/cm³
_LENGTH_UNITS = {"km": 1.0, "m": 1e3}
_SPEED_UNITS = {"kms": 1.0, "kmsec": 1.0, "kms1": 1.0, "ms": 1e3, "msec": 1e3, "ms1": 1e3}
_UNITS = {
    **dict.fromkeys(POSITIONS, _LENGTH_UNITS),
    **dict.fromkeys(SPEEDS, _SPEED_UNITS),
    "density": {"gcm3": 1.0, "gcc": 1.0, "mgm3": 1.0, "kgm3": 1e3},
}
_GREEK = str.maketrans({"ρ": "rho", "α": "alpha", "β": "beta", "κ": "kappa", "μ": "mu"})
# Above these, a column without a unit can only be in metres, m/s or kg/m³.
LARGEST_KM, LARGEST_KM_S, LARGEST_G_CM3 = 100_000.0, 300.0, 100.0


class ColumnMeaning(NamedTuple):
    """The quantity that a column holds, and its unit."""

    quantity: str  # a key of _TITLES
    divisor: float | None = None  # takes the values to km, km/s or g/cm³; None if no unit is stated


def column_meaning(title: str) -> ColumnMeaning | None:
    """Interpret a title such as ``vp_km_s``, ``Depth (km)`` or ``RHO``; None if it is unknown."""
    plain = unicodedata.normalize("NFKC", title).lower().translate(_GREEK)
    letters = re.sub(r"[^a-z0-9]", "", plain)
    for cut in range(len(letters), 0, -1):
        quantity, unit = _QUANTITIES.get(letters[:cut]), letters[cut:]
        if quantity and (not unit or unit in _UNITS.get(quantity, ())):
            return ColumnMeaning(quantity, _UNITS[quantity][unit] if unit else None)
    return None


def read_columns(
    name: str,
    header: TextLine,
    rows: Sequence[TextLine],
    columns: Mapping[ColumnMeaning, Floats],
    labels: Sequence[str] = (),
) -> RawModel:
    """Return the model that a file's columns describe.

    Parameters
    ----------
    name : str
        The model's name.
    header, rows : TextLine, and a sequence of them
        The lines that the titles and the values came from, for messages.
    columns : mapping
        One value a row, running down or up. There are vp, vs and one of `POSITIONS`: a depth or
        radius makes each row a node, and a top or thickness makes it a uniform layer.
    labels : sequence of str
        For each row, the name of the boundary at its depth, or "".
    """
    values = _in_km_units(header, columns)
    position = next(quantity for quantity in POSITIONS if quantity in values)
    if position in ("depth", "radius") and "thickness" in values:
        raise header.error(
            f"a {position} belongs to a node and a thickness to a uniform layer; "
            "remove one of the two columns, or call the depth of a layer's top 'top'"
        )
    for row, value in zip(rows, values[position].tolist(), strict=True):
        if not math.isfinite(value):
            raise row.error(f"the {position} is {value}; give every row a number")
    depth_km, radius_km = _depths_km(values, position)
    unknown = np.full(len(rows), np.nan)
    vp, vs, averaged = _voigt_average(values)
    qs, qkappa = values.get("qs", unknown), values.get("qkappa", unknown)
    qp = values["qp"] if "qp" in values else _qp_from_qkappa(vp, vs, qkappa, qs)
    table = np.column_stack([depth_km, vp, vs, values.get("density", unknown), qp, qs]).tolist()
    nodes = [Node(row.place, *numbers) for row, numbers in zip(rows, table, strict=True)]
    if depth_km[0] > depth_km[-1]:
        nodes.reverse()
    layered = position in ("top", "thickness")
    raw = stack_of_layers(name, nodes) if layered else RawModel(name, nodes, radius_km=radius_km)
    if averaged:
        raw.warn(f"{averaged} anisotropic nodes are reduced to their isotropic (Voigt) average.")
    for row, text, depth in zip(rows, labels, depth_km.tolist(), strict=False):
        if text:
            raw.add_label(text, depth, row.place)
    return raw


def _in_km_units(header: TextLine, columns: Mapping[ColumnMeaning, Floats]) -> dict[str, Floats]:
    """Return the columns by quantity in km, km/s and g/cm³. Their size gives a missing unit."""

    def largest(column: Floats) -> float:
        return float(np.max(column, where=np.isfinite(column), initial=0.0))

    vp = next(meaning for meaning in columns if meaning.quantity == "vp")
    speed_divisor = vp.divisor or (1e3 if largest(columns[vp]) > LARGEST_KM_S else 1.0)
    values = {}
    for (quantity, divisor), column in columns.items():
        if divisor is None and quantity in POSITIONS:
            divisor = 1e3 if largest(column) > LARGEST_KM else 1.0
            if divisor != speed_divisor == 1e3:
                raise header.error(
                    f"velocities are in m/s, and the {quantity} could be in km or m; "
                    f"name its column {quantity}_km or {quantity}_m"
                )
        elif divisor is None and quantity in SPEEDS:
            divisor = speed_divisor
        elif divisor is None and quantity == "density":
            divisor = 1e3 if largest(column) > LARGEST_G_CM3 else 1.0
        values[quantity] = column / (divisor or 1.0)
    return values


def _depths_km(values: Mapping[str, Floats], position: str) -> tuple[Floats, float | None]:
    """Return the depth of each row, and the planet's radius if the columns give it."""
    column = values[position]
    if position == "thickness":
        return np.concatenate([[0.0], np.cumsum(column[:-1])]), None
    if position == "radius":
        return column.max() - column, float(column.max())
    if position == "depth" and "radius" in values:
        return column, float(column[0] + values["radius"][0])
    return column, None


def _voigt_average(values: Mapping[str, Floats]) -> tuple[Floats, Floats, int]:
    """Return the isotropic vp and vs of the Voigt average, and the count of anisotropic nodes.

    For a transversely isotropic medium, κ = (C + 4A - 4N + 4F) / 9 and
    μ = (C + A + 6L + 5N - 2F) / 15.
    """
    vpv, vsv = values["vp"], values["vs"]
    vph, vsh, eta = values.get("vph", vpv), values.get("vsh", vsv), values.get("eta", 1.0)
    # A node that is isotropic may leave the other columns empty or zero.
    anisotropic = (vph > 0) & (vsv > 0) & ((vph != vpv) | (vsh != vsv) | (eta != 1))
    if not anisotropic.any():
        return vpv, vsv, 0
    # Love's moduli A, C, L, N and F, divided by density
    a, c, love_l, n = vph**2, vpv**2, vsv**2, vsh**2
    f = eta * (a - 2 * love_l)
    bulk, shear = (c + 4 * a - 4 * n + 4 * f) / 9, (c + a + 6 * love_l + 5 * n - 2 * f) / 15
    with np.errstate(invalid="ignore"):
        vp = np.where(anisotropic, np.sqrt(bulk + 4 / 3 * shear), vpv)
        vs = np.where(anisotropic, np.sqrt(shear), vsv)
    return vp, vs, int(anisotropic.sum())


def _qp_from_qkappa(vp: Floats, vs: Floats, qkappa: Floats, qmu: Floats) -> Floats:
    """Return Qp from 1/Qp = L/Qμ + (1 - L)/Qκ, where L = 4/3 (vs/vp)².

    A Qκ or Qμ of 0 or less adds no loss. If neither adds any, the result is the placeholder 0.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        shear_fraction = 4 / 3 * (vs / vp) ** 2
        shear_loss = np.where((vs == 0) | (qmu <= 0), 0, shear_fraction / qmu)
        loss = shear_loss + np.where(qkappa <= 0, 0, (1 - shear_fraction) / qkappa)
        return np.where(loss == 0, 0, 1 / loss)
