"""Ray paths, pierce points and the propagator along the ray."""

from rayfan._paths.result import Paths, TooManyPoints

__all__ = ["Paths", "TooManyPoints"]
