"""Phase names as ObsPy lists and spells them."""

import re
from collections.abc import Iterable

from rayfan._core.inputs import as_names
from rayfan_rays.model import Model
from rayfan_rays.phases import GROUPS

# A depth in a phase name: a number, or the m for Moho of PvmP
_DEPTH = re.compile(r"\d+\.?\d*|\.\d+|(?<=[v^])m")


def phase_names(phase_list: Iterable[str]) -> list[str]:
    """Return the distinct names of a list in sorted order, with groups such as ttbasic expanded."""
    listed = as_names("phase_list", phase_list)
    return sorted({member for name in listed for member in GROUPS.get(name.lower(), [name])})


def purist_name(name: str, model: Model) -> str:
    """Replace each depth in a phase name by that of the nearest interface, in ObsPy's spelling."""

    def true_depth(found: re.Match[str]) -> str:
        named_km = (model.moho_km or 0.0) if found[0] == "m" else float(found[0])
        depth_km = min(model.interfaces_km, key=lambda depth: abs(depth - named_km))
        reflects = name[: found.start()].endswith(("v", "^")) or name[found.end()] in "+-"
        return str(round(depth_km) if reflects else float(depth_km))

    # In IASPEI's ScS2 and P4KP the number is a count.
    has_no_depth = re.search(r"kmps$|\d$|\dK", name) or not model.interfaces_km
    return name if has_no_depth else _DEPTH.sub(true_depth, name)
