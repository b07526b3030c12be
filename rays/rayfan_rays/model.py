"""A spherically symmetric planet, as velocities, density and Q at nodes of depth."""

from __future__ import annotations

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
    """A model that is incomplete, ambiguous or impossible.

    Where one line of a file or one node is at fault, the message starts with it. It also says what
    to change.

    Examples
    --------
    >>> import rayfan
    >>> try:
    ...     rayfan.model_from_arrays(depth_km=[0, 6371], vp_km_s=4.5, vs_km_s=8.0)
    ... except rayfan.ModelError as error:
    ...     print(error)
    custom, node 0: vs (8 km/s) is not below vp (4.5 km/s); check the order of the columns
    """


@dataclass(frozen=True, eq=False)
class Model:
    """A spherically symmetric planet, as values at nodes from the surface to the centre.

    Get one from `Earth.model` or `model_from_arrays`. The constructor itself checks nothing;
    `rayfan.open` checks a model that it is given. A model is immutable, and each parameter is also
    an attribute.

    Parameters
    ----------
    name : str
        What messages and reports call the model.
    depth_km : numpy.ndarray
        Depth of each node in km, from 0 to the planet's radius. An interface is two nodes at
        one depth.
    vp_km_s, vs_km_s : numpy.ndarray
        P and S velocity at each node in km/s. A fluid layer has a vs of 0 at both ends.
    density_g_cm3 : numpy.ndarray
        Density at each node in g/cm³; NaN where it is unknown.
    qp, qs : numpy.ndarray
        Quality factors of P and S at each node; NaN where they are unknown.
    moho_km, core_km, inner_core_km : float, optional
        Depths in km of the Moho and of the tops of the outer and inner core, each that of a node.
        The default, None, means that the planet has no such boundary.
    named_depths_km : mapping of str to float, optional
        Depths in km of other named boundaries, such as ``"conrad"``. By default there are none.
    interpolation : {"linear", "spline"}, default "linear"
        How velocities vary between nodes: linearly, or as a cubic spline between interfaces.
    notes : tuple of str, default ()
        Whatever was assumed, averaged or borrowed in reading the model.

    Attributes
    ----------
    radius_km : float
        The planet's radius in km.
    interfaces_km : tuple of float
        Depths in km at which a ray may reflect or convert.
    is_earth, has_q : bool
        Whether the planet has the Earth's radius, and whether Qp is known throughout.
    digest : str
        A hash of everything that determines the rays.

    Examples
    --------
    >>> import rayfan
    >>> model = rayfan.open("ak135").model
    >>> model.radius_km, model.moho_km, model.core_km, model.inner_core_km
    (6371.0, 35.0, 2891.5, 5153.5)
    >>> model.depth_km[:4].tolist(), model.vp_km_s[:4].tolist()
    ([0.0, 20.0, 20.0, 35.0], [5.8, 5.8, 6.5, 6.5])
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
        """The planet's radius in km, which is the depth of the last node."""
        return float(self.depth_km[-1])

    @property
    def is_earth(self) -> bool:
        """Whether the radius is within 10 km of the Earth's 6371 km.

        Only then are latitudes geographic, and the ellipticity and crust corrections available.
        """
        return abs(self.radius_km - 6371.0) < 10.0

    @property
    def has_q(self) -> bool:
        """Whether Qp is known at every node, as attenuation (t-star) requires."""
        return bool(np.isfinite(self.qp).all())

    @cached_property
    def interfaces_km(self) -> tuple[float, ...]:
        """The depths in km at which a ray may reflect or convert, from the top down.

        They are the depths of two nodes and those of named boundaries, without surface and centre.
        """
        repeated = self.depth_km[1:][np.diff(self.depth_km) == 0]
        named = [self.moho_km, self.core_km, self.inner_core_km, *self.named_depths_km.values()]
        depths = {*repeated.tolist(), *(depth for depth in named if depth is not None)}
        return tuple(sorted(depth for depth in depths if 0 < depth < self.radius_km))

    @cached_property
    def digest(self) -> str:
        """A SHA-256 hash, in hexadecimal, of the nodes, the boundaries and the interpolation.

        Models with equal digests have the same rays and can share a store. The name and the notes
        do not count.
        """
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
