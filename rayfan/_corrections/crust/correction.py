"""The crust's columns of a block of pairs."""

from collections.abc import Iterator

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.labels import Labels
from rayfan._corrections.crust.delays import Delays, Pairs, fill_delays, fill_water_delays
from rayfan._corrections.crust.models import Crust
from rayfan._corrections.crust.parts import FIRST_BOUNCE, crustal_parts
from rayfan._corrections.crust.places import map_cells
from rayfan._corrections.crust.slabs import stack_crusts
from rayfan._corrections.elevation import elevation_s
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column

NOTES = ("", "rough: the ray is nearly horizontal in the crust")


class CrustCorrection:
    """It reaches up to the station, so it leaves out `elevation_s` where that is added as well."""

    def __init__(self, model: Model, crust: Crust, beside_elevation: bool) -> None:
        self._model, self._beside_elevation = model, beside_elevation
        self._crusts, self._map_shape = stack_crusts(crust, model), crust.map_shape

    def __call__(self, chunk: RayChunk) -> Floats:
        crust_s = chunk.once(self._delays).crust_s
        return crust_s - chunk.once(elevation_s) if self._beside_elevation else crust_s

    def note(self, chunk: RayChunk) -> Labels:
        return Labels(chunk.once(self._delays).is_rough, NOTES)

    def water_s(self, chunk: RayChunk) -> Floats:
        """What crossing the sea at each bounce would add: pwP less pP."""
        water_s = np.full(len(chunk), np.nan)
        for parts, rays in self._parts(chunk):
            fill_water_delays(self._crusts, parts, chunk.once(self._pairs), rays, water_s)
        return water_s

    def _delays(self, chunk: RayChunk) -> Delays:
        delays = Delays(np.full(len(chunk), np.nan), np.zeros(len(chunk), np.int32))
        for parts, rays in self._parts(chunk):
            fill_delays(self._crusts, parts, chunk.once(self._pairs), rays, delays)
        return delays

    def _parts(self, chunk: RayChunk) -> Iterator[tuple[Records, Integers]]:
        """The parts of each route, with its rays."""
        for group in chunk.groups():
            yield (
                crustal_parts(self._model, group.ray_code, self._crusts.deepest_moho_km),
                group.rays,
            )

    def _pairs(self, chunk: RayChunk) -> Pairs:
        has_bounces = any((parts["place"] >= FIRST_BOUNCE).any() for parts, _ in self._parts(chunk))
        elevation_m = as_column(chunk.by_ray(chunk.arguments["station_elevation_m"]))
        cells = map_cells(chunk, self._map_shape, has_bounces)
        rays = chunk.rays
        return Pairs(rays.source_km, rays.receiver_km, elevation_m, rays.ray_param, cells)
