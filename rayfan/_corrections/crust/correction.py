"""The columns that the crustal correction adds to a result."""

from collections.abc import Iterator

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.categorical import Categorical
from rayfan._corrections.crust.delays import CrustRays, fill_delays, fill_water_delays
from rayfan._corrections.crust.map_cells import map_cells
from rayfan._corrections.crust.models import Crust
from rayfan._corrections.crust.profiles import crust_profiles
from rayfan._corrections.crust.segments import FIRST_BOUNCE, crustal_segments
from rayfan._corrections.elevation import elevation_s
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column

NOTES = ("", "rough: the ray is nearly horizontal in the crust")


class CrustCorrection:
    """The column function of `crust_s`, for one model and one real crust.

    The real crust reaches up to the station, so the correction includes that for elevation. With
    `beside_elevation`, the call adds `elevation_s` as well, and so it is subtracted here.
    """

    def __init__(self, model: Model, crust: Crust, beside_elevation: bool) -> None:
        self._model, self._beside_elevation = model, beside_elevation
        self._profiles, self._map_shape = crust_profiles(crust, model), crust.map_shape

    def __call__(self, chunk: RayChunk) -> Floats:
        crust_s, _ = chunk.once(self._delays)
        return crust_s - chunk.once(elevation_s) if self._beside_elevation else crust_s

    def note(self, chunk: RayChunk) -> Categorical:
        """Return the column `crust_note`, which marks the rays whose correction is rough."""
        return Categorical(chunk.once(self._delays)[1], NOTES)

    def water_s(self, chunk: RayChunk) -> Floats:
        """Return the time that crossing the sea at each bounce would add, such as pwP less pP."""
        water_s = np.full(len(chunk), np.nan)
        for segments, chosen in self._segments(chunk):
            fill_water_delays(self._profiles, segments, chunk.once(self._rays), chosen, water_s)
        return water_s

    def _delays(self, chunk: RayChunk) -> tuple[Floats, Integers]:
        """Return, by ray, the correction with elevation included, and the index of its note."""
        crust_s, flags = np.full(len(chunk), np.nan), np.zeros(len(chunk), np.int32)
        for segments, chosen in self._segments(chunk):
            fill_delays(self._profiles, segments, chunk.once(self._rays), chosen, crust_s, flags)
        return crust_s, flags

    def _segments(self, chunk: RayChunk) -> Iterator[tuple[Records, Integers]]:
        """Yield the crustal segments of each group's ray code, with the indices of its rays."""
        deepest_km = self._profiles.deepest_moho_km
        for group in chunk.groups:
            yield crustal_segments(self._model, group.ray_code, deepest_km), group.rays

    def _rays(self, chunk: RayChunk) -> CrustRays:
        """Gather the columns of a chunk that the compiled loops read."""
        has_bounces = any((each["site"] >= FIRST_BOUNCE).any() for each, _ in self._segments(chunk))
        elevation_m = as_column(chunk.by_ray(chunk.arguments["station_elevation_m"]))
        rays, cells = chunk.rays, map_cells(chunk, self._map_shape, has_bounces)
        return CrustRays(rays.source_km, rays.receiver_km, elevation_m, rays.ray_param, cells)
