"""The routes that a call's phase entries stand for, and the codes that name them in results.

One code gives a ray's `phase`, `status` and `method`. An odd code is its even neighbour, traced.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Records
from rayfan_rays.packed_codes import HEADER
from rayfan_rays.phases import PhaseError
from rayfan_rays.ray_codes import RayCode

NO_ARRIVAL, INVALID, FIRST_RAY_LABEL = 0, 2, 4
MOST_RAY_CODES = 16_000  # codes are 16-bit


class PlannedRayCode(NamedTuple):
    """A route in a plan, with the closed ranges of depth in which it has rays."""

    ray_code: RayCode
    label: int
    source_km: tuple[float, float]
    receiver_km: tuple[float, float]
    ceiling_km: float  # the shallower of the two in `HEADER`


class Plan:
    def __init__(
        self,
        entries: Sequence[str],
        ray_codes_of: Callable[[str], tuple[RayCode, ...]],
        header_of: Callable[[RayCode], Records],
    ) -> None:
        self.entries = entries
        self.faults: dict[int, str] = {}  # by entry
        stops: dict[RayCode, PlannedRayCode] = {}
        header = [np.zeros(FIRST_RAY_LABEL, HEADER)]
        self.stops_of_entry: list[list[PlannedRayCode]] = []
        for number, entry in enumerate(entries):
            ray_codes = self._ray_codes_or_fault(number, entry, ray_codes_of)
            for ray_code in ray_codes:
                if ray_code not in stops:
                    header.append(header_of(ray_code).repeat(2))
                    stops[ray_code] = _stop(ray_code, FIRST_RAY_LABEL + 2 * len(stops), header[-1])
            if len(stops) > MOST_RAY_CODES:
                raise InvalidInput(None, "phase", f"over {MOST_RAY_CODES} kinds of ray in one call")
            self.stops_of_entry.append([stops[ray_code] for ray_code in ray_codes])
        self.ray_codes = tuple(stops)
        by_label = np.concatenate(header, dtype=HEADER)
        self.ends = {
            end: (by_label[f"{end}_wave"].copy(), by_label[f"{end}_sign"].copy())
            for end in ("source", "receiver")
        }
        self.ceilings_km = {end: by_label[f"{end}_ceiling_km"].copy() for end in self.ends}
        self.phases = ("",) * FIRST_RAY_LABEL + tuple(
            r.name for r in self.ray_codes for _ in range(2)
        )
        self.statuses = ("no_arrival",) * 2 + ("invalid",) * 2 + ("ok",) * 2 * len(stops)
        self.methods = ("table", "trace", "", "") + ("table", "trace") * len(stops)
        numbers = {name: number for number, name in enumerate(self.phases)}
        self.phase_numbers = np.array([numbers[name] for name in self.phases])

    def ray_code_of(self, label: int) -> RayCode:
        return self.ray_codes[(label - FIRST_RAY_LABEL) >> 1]

    def _ray_codes_or_fault(
        self, number: int, entry: str, ray_codes_of: Callable[[str], tuple[RayCode, ...]]
    ) -> tuple[RayCode, ...]:
        if not entry.strip():
            self.faults[number] = "is missing or not text"
            return ()
        try:
            return ray_codes_of(entry)
        except PhaseError as error:
            self.faults[number] = str(error)
            return ()


def _stop(ray_code: RayCode, label: int, header: Records) -> PlannedRayCode:
    source_km, receiver_km = (
        (float(header[f"least_{end}_km"][0]), float(header[f"greatest_{end}_km"][0]))
        for end in ("source", "receiver")
    )
    ceiling_km = min(header[0]["source_ceiling_km"], header[0]["receiver_ceiling_km"])
    return PlannedRayCode(ray_code, label, source_km, receiver_km, float(ceiling_km))
