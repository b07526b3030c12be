"""Ray paths, pierce points and the propagator along the ray, for whole calls.

The compiled work on single rays is in `rayfan_tables.paths`.
"""

from rayfan._paths.result import Paths, TooManyPoints

__all__ = ["Paths", "TooManyPoints"]
