"""Parse a phase entry: one or more names and groups, with commas between them."""

from dataclasses import replace

from rayfan_rays.model import Model
from rayfan_rays.phases.first_arrivals import first_arrival_ray_codes
from rayfan_rays.phases.groups import GROUPS
from rayfan_rays.phases.names import iaspei_ray_codes, taup_ray_codes
from rayfan_rays.phases.symbols import PhaseError
from rayfan_rays.ray_codes import P_WAVE, S_WAVE, Motion, RayCode

NAMINGS = {"taup": taup_ray_codes, "iaspei": iaspei_ray_codes}
FIRST_ARRIVALS = {"first_P": P_WAVE, "first_S": S_WAVE}
MOST_NAMES = 256


def parse_entry(
    entry: str,
    model: Model,
    *,
    naming: str = "taup",
    diffraction_deg: float = 60.0,
    head_wave_deg: float = 20.0,
) -> tuple[RayCode, ...]:
    """Return the ray codes of an entry such as ``"P,pP,first_S"``, in order and each once.

    Parameters
    ----------
    entry : str
        Names and groups, with commas between them. A phase that the model cannot have adds
        no ray code.
    model : Model
        The model whose interfaces the names refer to.
    naming : {"taup", "iaspei"}
        Whose meaning a name has where the two differ. Members of groups keep TauP's.
    diffraction_deg, head_wave_deg : float
        How far diffracted waves and head waves glide along their interface.

    Raises
    ------
    PhaseError
        If a name is impossible, or the entry is empty or too long.
    """
    if naming not in NAMINGS:
        raise ValueError(f"naming is {naming!r}; it must be 'taup' or 'iaspei'")
    names = [name for part in entry.split(",", MOST_NAMES) if (name := part.strip())]
    if not names:
        raise PhaseError("the phase is empty; give a name such as P, or a group such as first_P")
    if entry.count(",") >= MOST_NAMES:
        raise PhaseError(f"one phase entry may hold at most {MOST_NAMES} names")
    limits_deg = {Motion.DIFFRACT: diffraction_deg, Motion.HEAD: head_wave_deg}
    ray_codes = []
    for name in dict.fromkeys(names):
        if name in FIRST_ARRIVALS:
            ray_codes += first_arrival_ray_codes(model, FIRST_ARRIVALS[name], diffraction_deg)
        else:
            ray_codes += [_limit_glide(each, limits_deg) for each in _named(name, naming, model)]
    return tuple(dict.fromkeys(ray_codes))


def _named(name: str, naming: str, model: Model) -> list[RayCode]:
    """Return the ray codes of one name or ttimes group, whose glides have no length yet."""
    if name in GROUPS:
        return [ray_code for member in GROUPS[name] for ray_code in taup_ray_codes(member, model)]
    if name.lower().startswith(("first", "tt")):
        groups = ", ".join([*FIRST_ARRIVALS, *GROUPS])
        raise PhaseError(f"phase {name[:20]!r} is no group; the groups are {groups}")
    return NAMINGS[naming](name, model)


def _limit_glide(ray_code: RayCode, limits_deg: dict[Motion, float]) -> RayCode:
    """Set how far a ray code may glide: the greatest limit that applies to any of its legs."""
    glide_deg = max((limits_deg.get(leg.motion, 0.0) for leg in ray_code.legs), default=0.0)
    return replace(ray_code, glide_deg=float(glide_deg)) if glide_deg else ray_code
