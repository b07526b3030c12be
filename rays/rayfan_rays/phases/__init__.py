"""Phase names to ray codes, in TauP's grammar or IASPEI's, and the IASPEI name of an arrival.

`parse_entry` sends each name of an entry through these modules, in order:

- `names`: what the name means under the chosen naming;
- `symbols`: its letters, as waves and the interfaces between them;
- `grammar`: which way each wave travels, whatever the model;
- `resolver`: the depth in one model of each reflection, transmission and glide;
- `assembly`: the finished `RayCode`.

`first_arrivals` builds the ray codes of ``first_P`` and ``first_S`` from the model alone.
`branches` goes the other way, from a ray to its name.
"""

from rayfan_rays.phases.branches import name_branches
from rayfan_rays.phases.entries import parse_entry
from rayfan_rays.phases.groups import DEFAULT_PHASES, GROUPS
from rayfan_rays.phases.names import OLD_NAMES
from rayfan_rays.phases.symbols import PhaseError

__all__ = ["DEFAULT_PHASES", "GROUPS", "OLD_NAMES", "PhaseError", "name_branches", "parse_entry"]
