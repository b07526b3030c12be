"""A phase entry, with its commas and groups, into routes."""

from rayfan_rays.model import Model
from rayfan_rays.phases.first import first_ray_codes
from rayfan_rays.phases.groups import GROUPS
from rayfan_rays.phases.names import iaspei_ray_codes, taup_ray_codes
from rayfan_rays.phases.placement import Setting
from rayfan_rays.phases.spelling import PhaseError
from rayfan_rays.ray_codes import P_WAVE, S_WAVE, RayCode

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
    """The routes of "P,pP,first_S". A phase that this model cannot have adds none."""
    if naming not in NAMINGS:
        raise ValueError(f"naming is {naming!r}; it must be 'taup' or 'iaspei'")
    reaches_deg = {"diffraction_deg": diffraction_deg, "head_wave_deg": head_wave_deg}
    for option, reach_deg in reaches_deg.items():
        if not 0 <= reach_deg <= 360:
            raise ValueError(f"{option} is {reach_deg}; it must be from 0 to 360")
    names = [name for part in entry.split(",", MOST_NAMES) if (name := part.strip())]
    if not names:
        raise PhaseError("the phase is empty; give a name such as P, or a group such as first_P")
    if entry.count(",") >= MOST_NAMES:
        raise PhaseError(f"one phase entry may hold at most {MOST_NAMES} names")
    setting = Setting(model, diffraction_deg, head_wave_deg)
    ray_codes = (
        ray_code for name in dict.fromkeys(names) for ray_code in _ray_codes(name, naming, setting)
    )
    return tuple(dict.fromkeys(ray_codes))


def _ray_codes(name: str, naming: str, setting: Setting) -> list[RayCode]:
    if name in FIRST_ARRIVALS:
        return first_ray_codes(FIRST_ARRIVALS[name], setting)
    if name in GROUPS:
        return [ray_code for member in GROUPS[name] for ray_code in taup_ray_codes(member, setting)]
    if name.lower().startswith(("first", "tt")):
        groups = ", ".join([*FIRST_ARRIVALS, *GROUPS])
        raise PhaseError(f"phase {name[:20]!r} is no group; the groups are {groups}")
    return NAMINGS[naming](name, setting)
