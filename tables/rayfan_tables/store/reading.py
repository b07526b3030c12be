"""Reading a store back."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.fan import PATH_INTEGRALS, TAU_DELTA, RayFan, assemble_fan
from rayfan_rays.layers import LAYER
from rayfan_rays.model import NODE_COLUMNS, Model
from rayfan_rays.packed_codes import pack_ray_code
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.layout import PANEL, WINDOW, Layout
from rayfan_tables.lines import draw_lines
from rayfan_tables.settings import BuildSettings
from rayfan_tables.slabs import surface_band
from rayfan_tables.store.groups import Group, StoreError
from rayfan_tables.store.names import FORMAT_VERSION, MODEL_ATTRIBUTES, ray_code_of, table_path
from rayfan_tables.store.packing import (
    NUMBERED_TILE,
    read_columns,
    read_fields,
    unpack_tiles,
)
from rayfan_tables.table import TravelTimeTable, travel_time_table
from rayfan_tables.tiles import RECEIVER_TILE, Tiles


class Store:
    """A store at a path or an fsspec URL. Each part is checked when it is first read."""

    def __init__(self, location: str | Path) -> None:
        self.location = str(location)
        try:
            root = Group(self.location)
        except FileNotFoundError:
            raise StoreError(f"{location} is not a rayfan store: it has no zarr.json") from None
        version = root.attributes.get("rayfan_format")
        if version is None:
            raise StoreError(f"{location} is not a rayfan store: it names no rayfan_format")
        if version != FORMAT_VERSION:
            raise StoreError(
                f"the store {location} has format version {version}, and this rayfan reads "
                f"format {FORMAT_VERSION}. Upgrade rayfan, or rebuild the store with this one"
            )
        self._root = root.checked()
        self.attributes = root.attributes

    @property
    def settings(self) -> BuildSettings:
        return BuildSettings(**self.attributes["settings"])

    @cached_property
    def model(self) -> Model:
        group = self._part("model")
        fields = {name: group.attributes[name] for name in (*MODEL_ATTRIBUTES, "named_depths_km")}
        fields |= {name: group.array(name) for name in NODE_COLUMNS}
        return Model(**fields, notes=tuple(group.attributes["notes"]))

    @cached_property
    def fan(self) -> RayFan:
        # The layers are read, not cut anew: each critical ray must match its η to the last bit.
        layers = read_columns(self._part("layers"), "layers", LAYER)
        group = self._part("fan")
        fan = assemble_fan(layers, group.array("ray_param_s_rad"), read_fields(group, TAU_DELTA))
        fan.rays["is_certified"] = group.array("is_certified")
        return fan

    @cached_property
    def path_integrals(self) -> Records:
        return read_fields(self._part("fan"), PATH_INTEGRALS)

    def table_group(self, ray_code: RayCode) -> Group | None:
        """None where the route has not been built on this store's fan."""
        try:
            group = Group(self.location, table_path(ray_code)).checked()
        except FileNotFoundError:
            return None
        return group if group.attributes["fan_id"] == self.attributes["fan_id"] else None

    def table(self, group: Group) -> TravelTimeTable:
        """The table of a route's group, for receivers at the surface."""
        packed_code = pack_ray_code(self.fan.layers, ray_code_of(group))
        packed_code.caustic_ray_params[:] = group.attributes["caustic_ray_params"] or 0
        layout = Layout(
            np.array(group.attributes["slab_edges_km"], np.float64),
            read_columns(group, "panels", PANEL),
            read_columns(group, "windows", WINDOW),
            packed_code.caustic_ray_params,
        )
        receivers = surface_band(packed_code)
        drawing = draw_lines(self.fan, packed_code, layout, receivers)
        table = travel_time_table(self.fan, packed_code, layout, drawing, receivers)
        return table.with_tiles(_tiles(group))

    def table_groups(self) -> Iterator[Group]:
        for phase in self._folders("phases"):
            for key in self._folders(f"phases/{phase}"):
                yield self._part(f"phases/{phase}/{key}")

    def check_every_array(self) -> int:
        """Read the whole store against its checksums, and return the number of arrays."""
        groups = [*map(self._part, ("model", "layers", "fan")), *self.table_groups()]
        return sum(
            group.array(name).ndim > 0 for group in groups for name in group.attributes["digests"]
        )

    def _folders(self, path: str) -> list[str]:
        group, folder = self._part(path), Path(self.location, path)
        if not folder.is_dir():
            return group.subgroups()
        # Listed by folder, so that a group which has lost its zarr.json is noticed
        return sorted(entry.name for entry in folder.iterdir() if entry.is_dir())

    def _part(self, path: str) -> Group:
        try:
            group = Group(self.location, path).checked()
        except FileNotFoundError:
            raise self._root.damaged(f"{path}/zarr.json", "is missing") from None
        if group.attributes.get("fan_id", self.attributes["fan_id"]) != self.attributes["fan_id"]:
            raise StoreError(
                f"{path} of the store {self.location} belongs to another build. If the store was "
                "rebuilt while it was open, open it again"
            )
        return group


def _tiles(group: Group) -> Tiles | None:
    if "tile_edges_km" not in group.attributes:
        return None
    edges_km = np.array(group.attributes["tile_edges_km"], np.float64)
    tiles = unpack_tiles(read_columns(group, "tiles", NUMBERED_TILE), len(edges_km) - 1)
    return Tiles(edges_km, tiles, np.zeros(0, RECEIVER_TILE), group.attributes["tile_tolerance_s"])
