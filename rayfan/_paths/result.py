"""The answer to a call for paths: ragged columns of points, and a line for each ray."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._core.labels import Labels
from rayfan._core.result import PRINTED_ROWS, Column, Result
from rayfan._paths.geojson import feature_collection
from rayfan_rays.arrays import Floats, Integers
from rayfan_tables.paths.propagator import Propagator
from rayfan_tables.paths.tracks import KINDS

POINT_FIELDS = ("path_km", "distance_deg", "depth_km", "time_s", "wave", "leg", "point")
PLACE_FIELDS = ("lat", "lon")
# Worked out from the propagator when they are read: the quantity, and the axis across the ray
_DERIVED = {
    pattern.format(axis): (quantity, axis)
    for quantity, pattern in {
        "summed": "h{0}{0}_s_km2",
        "forward": "h{0}{0}_forward_s_km2",
        "backward": "h{0}{0}_backward_s_km2",
        "curvature": "curvature{0}_per_km",
    }.items()
    for axis in (1, 2)
}
DYNAMIC_FIELDS = (*Propagator._fields, *_DERIVED)
_TEXTS = {"wave": ("P", "S"), "point": KINDS}


def stored_fields(fields: Iterable[str]) -> tuple[str, ...]:
    """The columns that paths must hold, to give these fields and their GeoJSON."""
    stored: list[str] = []
    for name in fields:
        if name in _DERIVED:
            stored += [*_solutions(_DERIVED[name][1]), "velocity_km_s"]
        else:
            stored += [*PLACE_FIELDS, "depth_km"] if name in PLACE_FIELDS else [name]
    return tuple(dict.fromkeys(stored))


def _solutions(axis: int) -> tuple[str, ...]:
    return f"q{axis}_km2_s", f"p{axis}", f"q{axis}_tilde", f"p{axis}_tilde_s_km2"


class TooManyPoints(InvalidInput):
    """The paths would exceed `max_points`. It is raised before their memory is taken."""


class Paths:
    """Ray `k` is `offsets[k]:offsets[k + 1]` of each column of points, and line `k` of `rays`.

    `paths[name]` is a column of the points, or if they have none of that name, of the rays.
    """

    def __init__(
        self,
        rays: Result,
        offsets: Integers,
        columns: Mapping[str, np.ndarray],
        fields: tuple[str, ...],
        *,
        is_line: bool = True,
    ) -> None:
        self.rays, self.offsets, self.fields = rays, offsets, fields
        self._columns, self._is_line = dict(columns), is_line
        self._model_digest: str | None = None  # known if an `Earth` made them

    def __len__(self) -> int:
        """The number of rays, those without an arrival included."""
        return len(self.offsets) - 1

    def keys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("offsets", *self.fields, *self.rays.fields)))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(f"{name!r} is not among these paths' fields, {self.keys()}")
        if name not in self.fields:
            return self.offsets if name == "offsets" else self.rays[name]
        column = self._column(name)
        return column.strings() if isinstance(column, Labels) else column

    def ray(self, index: int) -> Result:
        """The points of one ray."""
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no ray {index} among {len(self)}")
        start, stop = self.offsets[index % len(self) :][:2]
        columns = {name: column[start:stop] for name, column in self._columns.items()}
        alone = Paths(self.rays, np.array([0, stop - start]), columns, self.fields)
        return Result({name: alone._column(name) for name in self.fields}, (int(stop - start),))

    def points(self, of_rays: Iterable[str] = ()) -> Result:
        """A line for each point, led by its `ray`, and that ray's `row`, `phase` and `of_rays`."""
        counts = np.diff(self.offsets)
        columns: dict[str, Column] = {"ray": np.arange(len(self)).repeat(counts)}
        for name in ("row", "phase", *of_rays):
            values = self.rays[name].reshape(-1)
            if values.dtype.kind == "U":
                texts, codes = np.unique(values, return_inverse=True)
                columns[name] = Labels(codes.astype(np.int32).repeat(counts), tuple(texts.tolist()))
            elif name not in self.fields:
                columns[name] = values.repeat(counts)
        columns |= {name: self._column(name) for name in self.fields}
        return Result(columns, (int(self.offsets[-1]),))

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` with a line for each ray, and its points as lists.

        The ray's own `time_s` and `distance_deg` become `total_time_s` and `total_distance_deg`.
        """
        import pyarrow as pa

        table = self.rays.to_arrow()
        table = table.rename_columns(
            [f"total_{name}" if name in POINT_FIELDS else name for name in table.column_names]
        )
        columns = {name: self._column(name) for name in self.fields}
        points = Result(columns, (int(self.offsets[-1]),)).to_arrow()
        for name in self.fields:
            values = points[name].combine_chunks()
            table = table.append_column(name, pa.LargeListArray.from_arrays(self.offsets, values))
        return table

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a line for each point."""
        return self.points().to_pandas()

    def to_geojson(self) -> dict[str, Any]:
        """A feature for each ray, with positions [lon, lat, height in m], cut at the date line."""
        if "lat" not in self._columns:
            raise ValueError("GeoJSON needs the fields lat and lon, which pair_paths gives")
        positions = np.column_stack(
            [self._columns["lon"], self._columns["lat"], 0.0 - 1000 * self._columns["depth_km"]]
        )
        return feature_collection(self.rays.records(), self.offsets, positions, self._is_line)

    def __repr__(self) -> str:
        title = f"<rayfan.Paths: {len(self):,} rays, {self.offsets[-1]:,} points>"
        return f"{title}\n{self.rays.to_text(PRINTED_ROWS)}"

    def _column(self, name: str) -> np.ndarray | Labels:
        if name not in self._columns:
            with np.errstate(divide="ignore", invalid="ignore"):
                self._columns[name] = self._derive(*_DERIVED[name])
        column = self._columns[name]
        return Labels(column, _TEXTS[name]) if name in _TEXTS else column

    def _derive(self, quantity: str, axis: int) -> Floats:
        """Tian's (11), (16) and (17). A Hessian is infinite at its source and at caustics."""
        q, p, q_tilde, p_tilde = (self._columns[name] for name in _solutions(axis))
        forward: Floats = p / (q + 0.0)  # adding 0 makes -0 into 0
        if quantity in ("forward", "curvature"):
            return forward * self._columns["velocity_km_s"] if quantity == "curvature" else forward
        counts = np.diff(self.offsets)
        ends = (self.offsets[1:] - 1)[counts > 0]
        q_end, q_tilde_end = (values[ends].repeat(counts[counts > 0]) for values in (q, q_tilde))
        backward: Floats = (p * q_tilde_end - p_tilde * q_end) / (q_tilde * q_end - q * q_tilde_end)
        backward[ends[np.isfinite(q[ends])]] = np.inf
        return backward if quantity == "backward" else forward + backward
