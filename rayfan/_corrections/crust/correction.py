"""The crust's columns of a block of pairs."""

import numpy as np

from rayfan._corrections.crust.bounces import NO_BOUNCES, find_bounces
from rayfan._corrections.crust.delays import DELAY, Pairs, add_delays
from rayfan._corrections.crust.models import Crust
from rayfan._corrections.crust.parts import crustal_parts
from rayfan._corrections.crust.slabs import stack_crusts
from rayfan._corrections.elevation import elevation_s
from rayfan._queries.block import Block
from rayfan._queries.labels import Labels
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column

NOTES = ("", "rough: the ray is nearly horizontal in the crust")


class CrustCorrection:
    """It reaches up to the station, so it leaves out `elevation_s` where that is added as well."""

    def __init__(self, model: Model, crust: Crust, beside_elevation: bool) -> None:
        self._model, self._beside_elevation = model, beside_elevation
        self._crusts = stack_crusts(crust, model)

    def __call__(self, block: Block) -> Floats:
        crust_s: Floats = block.once(self._delays)["crust_s"]
        return crust_s - block.once(elevation_s) if self._beside_elevation else crust_s

    def note(self, block: Block) -> Labels:
        return Labels(block.once(self._delays)["is_rough"].astype(np.int32), NOTES)

    def water_s(self, block: Block) -> Floats:
        """What crossing the sea at each bounce would add: pwP less pP."""
        return np.asarray(block.once(self._delays)["water_s"])

    def _delays(self, block: Block) -> Records:
        arguments = (block.by_ray(block.arguments[name]) for name in Pairs._fields[:-1])
        pairs = Pairs(*map(as_column, (*arguments, block.found.ray_param)))
        delays = np.zeros(len(block), DELAY)
        delays["crust_s"] = delays["water_s"] = np.nan
        bounces = NO_BOUNCES
        for family in block.families():
            parts = crustal_parts(self._model, family.route, self._crusts.deepest_moho_km)
            if bounces is NO_BOUNCES and (parts["place"] >= 0).any():
                bounces = find_bounces(block)
            add_delays(self._crusts, parts, pairs, bounces, family.rays, delays)
        return delays
