"""The accuracy and the range of depth for which tables are built."""

import math
from dataclasses import dataclass

DEFAULT_TOLERANCE_MS = 0.1
DEFAULT_GREATEST_DEPTH_KM = 800.0
LEAST_TOLERANCE_MS = 0.01


@dataclass(frozen=True)
class BuildSettings:
    """The largest error of a tabled time, and the greatest tabled depth of a source or receiver."""

    tolerance_ms: float = DEFAULT_TOLERANCE_MS
    greatest_depth_km: float = DEFAULT_GREATEST_DEPTH_KM

    def __post_init__(self) -> None:
        if not LEAST_TOLERANCE_MS <= self.tolerance_ms <= 1000:
            raise ValueError(
                f"tolerance_ms must lie between {LEAST_TOLERANCE_MS} and 1000, "
                f"not {self.tolerance_ms}"
            )
        if not 0 < self.greatest_depth_km < math.inf:
            raise ValueError(f"greatest_depth_km must be positive, not {self.greatest_depth_km}")

    @property
    def tolerance_s(self) -> float:
        """The largest error of a tabled time, in seconds."""
        return self.tolerance_ms / 1000
