"""Phase names, in TauP's grammar and IASPEI's, turned into routes; and arrivals named again."""

from rayfan_rays.phases.branches import label_branches
from rayfan_rays.phases.entries import parse_entry
from rayfan_rays.phases.groups import DEFAULT_PHASES, GROUPS
from rayfan_rays.phases.names import OLD_NAMES
from rayfan_rays.phases.spelling import PhaseError

__all__ = ["DEFAULT_PHASES", "GROUPS", "OLD_NAMES", "PhaseError", "label_branches", "parse_entry"]
