"""A spherically symmetric planet, as values at depth nodes."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from rayfan_rays.arrays import Floats

Interpolation = Literal["linear", "spline"]

NODE_COLUMNS = ("depth_km", "vp_km_s", "vs_km_s", "density_g_cm3", "qp", "qs")


class ModelError(ValueError):
    """A model that is incomplete, ambiguous or impossible."""


@dataclass(frozen=True, eq=False)
class Model:
    """Nodes from the surface (depth 0) to the centre. An interface is two nodes at one depth.

    A fluid has `vs_km_s` 0 at both ends of a layer. Density and Q are NaN where the model has
    none. The three boundaries are depths of nodes, or None where the planet lacks them.
    """

    name: str
    depth_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats
    density_g_cm3: Floats
    qp: Floats
    qs: Floats
    moho_km: float | None = None
    core_km: float | None = None
    inner_core_km: float | None = None
    named_depths_km: Mapping[str, float] = field(default_factory=dict)
    interpolation: Interpolation = "linear"
    notes: tuple[str, ...] = ()

    @property
    def radius_km(self) -> float:
        return float(self.depth_km[-1])

    @property
    def is_earth(self) -> bool:
        return abs(self.radius_km - 6371.0) < 10.0

    @property
    def has_q(self) -> bool:
        return bool(np.isfinite(self.qp).all())

    @cached_property
    def interfaces_km(self) -> tuple[float, ...]:
        """Depths below the surface where a ray may reflect or convert, from the top."""
        repeated = self.depth_km[1:][np.diff(self.depth_km) == 0]
        named = [self.moho_km, self.core_km, self.inner_core_km, *self.named_depths_km.values()]
        depths = {*repeated.tolist(), *(depth for depth in named if depth is not None)}
        return tuple(sorted(depth for depth in depths if 0 < depth < self.radius_km))

    @cached_property
    def digest(self) -> str:
        """Names the content: models with one digest have the same rays."""
        boundaries = (self.moho_km, self.core_km, self.inner_core_km)
        settings = (
            [None if depth is None else float(depth) for depth in boundaries],
            sorted((name, float(depth)) for name, depth in self.named_depths_km.items()),
            self.interpolation,
        )
        digest = hashlib.sha256(repr(settings).encode())
        for column in NODE_COLUMNS:
            digest.update(np.nan_to_num(getattr(self, column), nan=-1.0).astype("<f8").tobytes())
        return digest.hexdigest()
