"""The plan of a call: the ray codes that its phase entries stand for, and their labels.

A label is a small integer that gives a line's ``phase``, ``status`` and ``method``. Even labels are
answers from tables, and each has an odd neighbour for the same answer found by tracing.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.packed_codes import HEADER
from rayfan_rays.phases import PhaseError
from rayfan_rays.ray_codes import RayCode

NO_ARRIVAL, INVALID, FIRST_RAY_LABEL = 0, 2, 4
MOST_RAY_CODES = 16_000  # labels have 16 bits


class PlannedRayCode(NamedTuple):
    """A ray code with its label, and the closed ranges of depth in which it has rays."""

    ray_code: RayCode
    label: int
    source_km: tuple[float, float]
    receiver_km: tuple[float, float]
    # An end below this may lie on the interface along which the wave is diffracted.
    ceiling_km: float


class Plan:
    """The ray codes of a call's phase entries, and arrays that describe each label.

    Attributes
    ----------
    ray_codes_by_entry : list of list of PlannedRayCode
        What to search for each of `entries`.
    entry_errors : dict of int to str
        Why an entry cannot be parsed, by its number.
    phases, statuses, methods : tuple of str
        By label, the text of those three columns.
    phase_numbers : numpy.ndarray
        By label, a number that is the same for ray codes of one name.
    ends : dict of str to tuple of numpy.ndarray
        For ``"source"`` and ``"receiver"``, three arrays by label: the wave at that end, its sign
        and its ceiling in km, as `HEADER` explains them.
    """

    def __init__(
        self,
        entries: Sequence[str],
        naming: str,
        ray_codes_of: Callable[[str, str], tuple[RayCode, ...]],
        header_of: Callable[[RayCode], Records],
    ) -> None:
        self.entries = entries
        self.entry_errors: dict[int, str] = {}
        self.ray_codes_by_entry: list[list[PlannedRayCode]] = []
        planned: dict[RayCode, PlannedRayCode] = {}
        headers = [np.zeros(FIRST_RAY_LABEL, HEADER)]
        for number, entry in enumerate(entries):
            try:
                if not entry.strip():
                    raise PhaseError("is missing or not text")
                ray_codes = ray_codes_of(entry, naming)
            except PhaseError as error:
                ray_codes, self.entry_errors[number] = (), str(error)
            for ray_code in ray_codes:
                if ray_code not in planned:
                    headers.append(header_of(ray_code).repeat(2))
                    label = FIRST_RAY_LABEL + 2 * len(planned)
                    planned[ray_code] = _plan_ray_code(ray_code, label, headers[-1][0])
            if len(planned) > MOST_RAY_CODES:
                raise InvalidInput(None, "phase", f"over {MOST_RAY_CODES} kinds of ray in one call")
            self.ray_codes_by_entry.append([planned[ray_code] for ray_code in ray_codes])
        self.ray_codes = tuple(planned)
        by_label = np.concatenate(headers, dtype=HEADER)
        self.ends = {end: _end_columns(by_label, end) for end in ("source", "receiver")}
        self.phases = ("",) * FIRST_RAY_LABEL + tuple(
            each.name for each in planned for _ in range(2)
        )
        self.statuses = ("no_arrival",) * 2 + ("invalid",) * 2 + ("ok",) * 2 * len(planned)
        self.methods = ("table", "trace", "", "") + ("table", "trace") * len(planned)
        numbers = {name: number for number, name in enumerate(self.phases)}
        self.phase_numbers = np.array([numbers[name] for name in self.phases])

    def ray_code_of(self, label: int) -> RayCode:
        """Return the ray code of a label that stands for a ray."""
        return self.ray_codes[(label - FIRST_RAY_LABEL) >> 1]


def _end_columns(headers: Records, end: str) -> tuple[Integers, Integers, Floats]:
    """Copy the wave, the sign and the ceiling at one end out of `HEADER` records."""
    wave, sign, ceiling_km = (headers[f"{end}_{name}"] for name in ("wave", "sign", "ceiling_km"))
    return wave.copy(), sign.copy(), ceiling_km.copy()


def _plan_ray_code(ray_code: RayCode, label: int, header: Record) -> PlannedRayCode:
    """Read a ray code's ranges of depth from its `HEADER` record."""
    source_km, receiver_km = (
        (float(header[f"least_{end}_km"]), float(header[f"greatest_{end}_km"]))
        for end in ("source", "receiver")
    )
    ceiling_km = min(header["source_ceiling_km"], header["receiver_ceiling_km"])
    return PlannedRayCode(ray_code, label, source_km, receiver_km, float(ceiling_km))
