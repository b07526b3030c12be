"""From named columns in any usual units, as tables and decks have them, to nodes."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.model import ModelError
from rayfan_rays.models.draft import Draft, Node, stack_of_layers

_SPELLINGS = {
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
_QUANTITIES = {word: quantity for quantity, words in _SPELLINGS.items() for word in words.split()}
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


class Heading(NamedTuple):
    quantity: str
    per_unit: float | None = None


def heading(title: str) -> Heading | None:
    """The meaning of a title such as `vp_km_s`, `Depth (km)` or `RHO`; None if it has none."""
    plain = unicodedata.normalize("NFKC", title).lower().translate(_GREEK)
    letters = re.sub(r"[^a-z0-9]", "", plain)
    for cut in range(len(letters), 0, -1):
        quantity, unit = _QUANTITIES.get(letters[:cut]), letters[cut:]
        if quantity and (not unit or unit in _UNITS.get(quantity, ())):
            return Heading(quantity, _UNITS[quantity][unit] if unit else None)
    return None


def draft_from_columns(
    name: str,
    header_place: str,
    columns: Mapping[Heading, Floats],
    places: Sequence[str],
    labels: Sequence[str] = (),
) -> Draft:
    values = _in_our_units(header_place, columns)
    position = next(quantity for quantity in POSITIONS if quantity in values)
    if position in ("depth", "radius") and "thickness" in values:
        raise ModelError(
            f"{header_place}: a {position} belongs to a node and a thickness to a uniform layer; "
            f"remove one of the two columns, or call the depth of a layer's top 'top'"
        )
    for place, value in zip(places, values[position].tolist(), strict=True):
        if not math.isfinite(value):
            raise ModelError(f"{place}: the {position} is {value}; give every row a number")
    depth_km, radius_km = _depths_km(values, position)
    unknown = np.full(len(places), np.nan)
    vp, vs, averaged = _isotropic(values)
    qs = values.get("qs", unknown)
    qp = values["qp"] if "qp" in values else _qp(vp, vs, values.get("qkappa", unknown), qs)
    rows = np.column_stack([depth_km, vp, vs, values.get("density", unknown), qp, qs]).tolist()
    nodes = [Node(place, *row) for place, row in zip(places, rows, strict=True)]
    if depth_km[0] > depth_km[-1]:
        nodes.reverse()
    layered = position in ("top", "thickness")
    draft = stack_of_layers(name, nodes) if layered else Draft(name, nodes, radius_km=radius_km)
    if averaged:
        draft.warn(f"{averaged} anisotropic nodes are reduced to their isotropic (Voigt) average.")
    for place, text, depth in zip(places, labels, depth_km.tolist(), strict=False):
        if text:
            draft.label(text, depth, place)
    return draft


def _in_our_units(place: str, columns: Mapping[Heading, Floats]) -> dict[str, Floats]:
    def largest(column: Floats) -> float:
        return float(np.max(column, where=np.isfinite(column), initial=0.0))

    vp_title = next(title for title in columns if title.quantity == "vp")
    per_km_s = vp_title.per_unit or (1e3 if largest(columns[vp_title]) > LARGEST_KM_S else 1.0)
    values = {}
    for (quantity, per_unit), column in columns.items():
        if per_unit is None and quantity in POSITIONS:
            per_unit = 1e3 if largest(column) > LARGEST_KM else 1.0
            if per_unit != per_km_s == 1e3:
                raise ModelError(
                    f"{place}: velocities are in m/s, and the {quantity} could be in km or m; "
                    f"name its column {quantity}_km or {quantity}_m"
                )
        elif per_unit is None and quantity in SPEEDS:
            per_unit = per_km_s
        elif per_unit is None and quantity == "density":
            per_unit = 1e3 if largest(column) > LARGEST_G_CM3 else 1.0
        values[quantity] = column / (per_unit or 1.0)
    return values


def _depths_km(values: Mapping[str, Floats], position: str) -> tuple[Floats, float | None]:
    """Depths, and the planet's radius if the columns give it."""
    column = values[position]
    if position == "thickness":
        return np.concatenate([[0.0], np.cumsum(column[:-1])]), None
    if position == "radius":
        return column.max() - column, float(column.max())
    if position == "depth" and "radius" in values:
        return column, float(column[0] + values["radius"][0])
    return column, None


def _isotropic(values: Mapping[str, Floats]) -> tuple[Floats, Floats, int]:
    """vp and vs of a transversely isotropic medium's Voigt average, and how many nodes need it."""
    vpv, vsv = values["vp"], values["vs"]
    vph, vsh, eta = values.get("vph", vpv), values.get("vsh", vsv), values.get("eta", 1.0)
    # A node that is isotropic may leave the other columns empty or zero.
    anisotropic = (vph > 0) & (vsv > 0) & ((vph != vpv) | (vsh != vsv) | (eta != 1))
    if not anisotropic.any():
        return vpv, vsv, 0
    # Love's moduli A, C, L, N and F, over density
    a, c, love_l, n = vph**2, vpv**2, vsv**2, vsh**2
    f = eta * (a - 2 * love_l)
    bulk, shear = (c + 4 * a - 4 * n + 4 * f) / 9, (c + a + 6 * love_l + 5 * n - 2 * f) / 15
    with np.errstate(invalid="ignore"):
        vp = np.where(anisotropic, np.sqrt(bulk + 4 / 3 * shear), vpv)
        vs = np.where(anisotropic, np.sqrt(shear), vsv)
    return vp, vs, int(anisotropic.sum())


def _qp(vp: Floats, vs: Floats, qkappa: Floats, qmu: Floats) -> Floats:
    """1/Qp = L/Qμ + (1 - L)/Qκ, where L = 4/3 (vs/vp)². Beside a real Q, 0 means no loss."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shear_share = 4 / 3 * (vs / vp) ** 2
        shear_loss = np.where((vs == 0) | (qmu <= 0), 0, shear_share / qmu)
        loss = shear_loss + np.where(qkappa <= 0, 0, (1 - shear_share) / qkappa)
        return np.where(loss == 0, 0, 1 / loss)
