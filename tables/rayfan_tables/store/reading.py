"""Reading a store: its model, its ray fan, and the table of each ray code."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.fan import PATH_INTEGRALS, TAU_DELTA, RayFan, assemble_fan
from rayfan_rays.layers import LAYER
from rayfan_rays.model import Model
from rayfan_rays.packed_codes import pack_ray_code
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.cells import RECEIVER_CELL
from rayfan_tables.depth_intervals import surface_band
from rayfan_tables.layout import HERMITE_SEGMENT, NEWTON_INTERVAL, TableLayout
from rayfan_tables.settings import BuildSettings
from rayfan_tables.store import names
from rayfan_tables.store.groups import CheckedGroup, StoreError
from rayfan_tables.store.packing import NUMBERED_CELL, read_columns, read_fields, unpack_cells
from rayfan_tables.table import TravelTimeTable, assemble_table


class Store:
    """A store at a path or an fsspec URL. Each part is checked when it is first read."""

    def __init__(self, location: str | Path) -> None:
        self.location = str(location)
        try:
            root = CheckedGroup(self.location)
        except FileNotFoundError:
            raise StoreError(f"{location} is not a rayfan store: it has no zarr.json") from None
        version = root.attributes.get(names.FORMAT)
        if version is None:
            raise StoreError(f"{location} is not a rayfan store: it names no {names.FORMAT}")
        if version != names.FORMAT_VERSION:
            raise StoreError(
                f"the store {location} has format version {version}, and this rayfan reads format "
                f"{names.FORMAT_VERSION}. Upgrade rayfan, or rebuild the store with this one"
            )
        self._root, self.attributes = root.checked(), root.attributes

    @property
    def settings(self) -> BuildSettings:
        """The tolerance and the greatest depth for which the store was built."""
        return BuildSettings(**self.attributes[names.SETTINGS])

    @cached_property
    def model(self) -> Model:
        """The model whose tables the store holds."""
        group = self._group(names.MODEL)
        fields = {
            key: group.attributes[key] for key in (*names.MODEL_ATTRIBUTES, names.NAMED_DEPTHS)
        }
        fields |= {name: group.array(name) for name in names.MODEL_ARRAYS}
        return Model(**fields, notes=tuple(group.attributes[names.NOTES]))

    @cached_property
    def fan(self) -> RayFan:
        """The ray fan, without its path integrals."""
        # The layers are read, not cut anew: each critical ray must match its η to the last bit.
        layers = read_columns(self._group(names.LAYERS), names.LAYERS, LAYER)
        group = self._group(names.FAN)
        ray_params = group.array(names.RAY_PARAMS)
        tau_delta = read_fields(group, names.TAU_DELTA_ARRAYS, TAU_DELTA)
        fan = assemble_fan(layers, ray_params, tau_delta)
        fan.rays["is_certified"] = group.array(names.IS_CERTIFIED)
        return fan

    @cached_property
    def path_integrals(self) -> Records:
        """The fan's lengths, t* and ellipticity sums, by wave, knot and ray."""
        return read_fields(self._group(names.FAN), names.PATH_INTEGRAL_ARRAYS, PATH_INTEGRALS)

    def table_group(self, ray_code: RayCode) -> CheckedGroup | None:
        """Return a ray code's group, or None if it has not been built on this store's fan."""
        try:
            group = CheckedGroup(self.location, names.table_path(ray_code)).checked()
        except FileNotFoundError:
            return None
        return group if group.attributes[names.FAN_ID] == self.attributes[names.FAN_ID] else None

    def table(self, group: CheckedGroup) -> TravelTimeTable:
        """Read the table in a ray code's group, which is for receivers at the surface."""
        attributes = group.attributes
        ray_code = names.ray_code_from_geometry(attributes[names.PHASE], attributes[names.GEOMETRY])
        packed_code = pack_ray_code(self.fan.layers, ray_code)
        packed_code.caustic_ray_params[:] = attributes[names.CAUSTIC_RAY_PARAMS] or 0
        layout = TableLayout(
            np.array(attributes[names.DEPTH_EDGES], np.float64),
            read_columns(group, names.SEGMENTS, HERMITE_SEGMENT),
            read_columns(group, names.NEWTON_INTERVALS, NEWTON_INTERVAL),
        )
        table, _ = assemble_table(self.fan, packed_code, layout, surface_band(packed_code))
        if names.CELL_ROW_EDGES not in attributes:
            return table
        edges_km = np.array(attributes[names.CELL_ROW_EDGES], np.float64)
        cells = unpack_cells(read_columns(group, names.CELLS, NUMBERED_CELL), len(edges_km) - 1)
        tolerance_s = attributes[names.CELL_TOLERANCE]
        return table.with_cells(edges_km, cells, np.zeros(0, RECEIVER_CELL), tolerance_s)

    def table_groups(self) -> Iterator[CheckedGroup]:
        """Yield the group of every ray code in the store."""
        for phase in self._subgroups(names.PHASES):
            for key in self._subgroups(f"{names.PHASES}/{phase}"):
                yield self._group(f"{names.PHASES}/{phase}/{key}")

    def check_every_array(self) -> int:
        """Read the whole store against its checksums, and return the number of arrays."""
        groups = [*map(self._group, (names.MODEL, names.LAYERS, names.FAN)), *self.table_groups()]
        arrays = (group.array(name) for group in groups for name in group.attributes[names.DIGESTS])
        return sum(array.ndim > 0 for array in arrays)

    def _subgroups(self, path: str) -> list[str]:
        """Return the sorted names of the groups within one."""
        group, folder = self._group(path), Path(self.location, path)
        if not folder.is_dir():
            return group.subgroups()
        # Listed by folder, so that a group which has lost its zarr.json is noticed
        return sorted(entry.name for entry in folder.iterdir() if entry.is_dir())

    def _group(self, path: str) -> CheckedGroup:
        """Open a group that must exist, and must belong to the same build as the root."""
        try:
            group = CheckedGroup(self.location, path).checked()
        except FileNotFoundError:
            raise self._root.damaged(f"{path}/zarr.json", "is missing") from None
        fan_id = self.attributes[names.FAN_ID]
        if group.attributes.get(names.FAN_ID, fan_id) != fan_id:
            raise StoreError(
                f"{path} of the store {self.location} belongs to another build. If the store was "
                "rebuilt while it was open, open it again"
            )
        return group
