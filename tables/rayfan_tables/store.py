"""The store of one model: what stands where, and reading it back. See docs/store.md."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import astuple
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.layers import LAYER, knot_depths_km
from rayfan_rays.model import NODE_COLUMNS, Model
from rayfan_rays.routes import Leg, Motion, Route
from rayfan_rays.shots import REACH, Shots, assemble_shots
from rayfan_tables.fan import TALLY
from rayfan_tables.groups import Group, StoreError, Variable, write_group
from rayfan_tables.sheet import LINE, PANEL, WINDOW, Layout
from rayfan_tables.tiles import RECEIVER_TILE, Tiles, blank_tiles

FORMAT_VERSION = 1

FAN_DIMENSIONS = ("wave", "knot", "ray")
MODEL_ATTRIBUTES = ("name", "moho_km", "core_km", "inner_core_km", "interpolation")
SHEET_RECORDS = {"lines": LINE, "panels": PANEL, "windows": WINDOW}


def route_geometry(route: Route) -> str:
    """All of a route but its name, which is all that its sheet depends on, as JSON."""
    return json.dumps(_as_floats(astuple(route)[1:]))


def route_key(route: Route) -> str:
    return hashlib.sha256(route_geometry(route).encode()).hexdigest()[:16]


def route_of(group: Group) -> Route:
    legs, sources, receivers, glide_deg, side, speed = json.loads(group.attributes["geometry"])
    legs = [
        Leg(int(wave), Motion(int(motion)), start, end, tuple(zone), bool(reflects))
        for wave, motion, start, end, zone, reflects in legs
    ]
    zones = tuple(sources), tuple(receivers)
    return Route(group.attributes["phase"], tuple(legs), *zones, glide_deg, int(side), speed)


def _as_floats(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_floats(item) for item in value]
    return None if value is None else float(value) + 0.0


def phase_path(name: str) -> str:
    """pP and PP are one folder on macOS and Windows, so small letters are marked: _pP."""
    marked = (
        f"_{letter}" if letter.islower() else letter if letter.isalnum() else f"-{ord(letter):02x}"
        for letter in name
    )
    return "phases/" + "".join(marked)


def route_path(route: Route) -> str:
    return f"{phase_path(route.name)}/{route_key(route)}"


def write_store(
    folder: Path,
    model: Model,
    shots: Shots,
    tallies: Records,
    dynamics: Mapping[str, np.ndarray],
    attributes: Mapping[str, Any],
) -> None:
    """Write all but the phases into a new folder. Phases name the fan that they rest on."""
    fan_id = hashlib.sha256(json.dumps([model.digest, attributes], sort_keys=True).encode())
    fan_id.update(shots.rays["ray_param"].tobytes())
    identity = {"model_digest": model.digest, "fan_id": fan_id.hexdigest()[:16]}
    write_group(folder, {"rayfan_format": FORMAT_VERSION, **identity, **attributes})
    described = {name: getattr(model, name) for name in MODEL_ATTRIBUTES}
    write_group(
        folder / "model",
        {
            **identity,
            **described,
            "named_depths_km": dict(model.named_depths_km),
            "notes": model.notes,
        },
        {name: Variable(("node",), getattr(model, name)) for name in NODE_COLUMNS},
    )
    write_group(
        folder / "layers",
        {**identity, "columns": LAYER.names},
        {"layers": Variable(("wave", "layer", "column"), _to_columns(shots.layers))},
    )
    by_knot = {**_fields(shots.reach), **_fields(tallies), **dynamics}
    write_group(
        folder / "fan",
        identity,
        {
            "ray_param_s_rad": Variable(("ray",), shots.rays["ray_param"]),
            "is_certified": Variable(("ray",), shots.rays["is_certified"]),
            "knot_depth_km": Variable(("knot",), knot_depths_km(shots.layers)),
            **{name: Variable(FAN_DIMENSIONS, values) for name, values in by_knot.items()},
        },
    )
    write_group(folder / "phases", {})


def write_route(
    folder: Path, route: Route, layout: Layout, tiles: Tiles | None, attributes: Mapping[str, Any]
) -> None:
    records = {name: getattr(layout, name) for name in SHEET_RECORDS}
    caustics = layout.caustic_ray_params
    described: dict[str, Any] = {
        "phase": route.name,
        "geometry": route_geometry(route),
        "slab_edges_km": layout.slab_edges_km.tolist(),
        "caustic_ray_params": caustics.tolist() if caustics.any() else [],
    }
    if tiles is not None:
        records["tiles"] = tiles.tiles[["time_s", "terms"]]
        described |= {
            "tile_edges_km": tiles.row_edges_km.tolist(),
            "tile_tolerance_s": tiles.tolerance_s,
        }
    described["columns"] = {name: _column_names(values.dtype) for name, values in records.items()}
    variables = {
        name: Variable((name[:-1], f"{name[:-1]}_column"), _to_columns(values))
        for name, values in records.items()
    }
    write_group(folder, {**attributes, **described}, variables)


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

    @cached_property
    def model(self) -> Model:
        group = self._part("model")
        fields = {name: group.attributes[name] for name in (*MODEL_ATTRIBUTES, "named_depths_km")}
        fields |= {name: group.array(name) for name in NODE_COLUMNS}
        return Model(**fields, notes=tuple(group.attributes["notes"]))

    @cached_property
    def shots(self) -> Shots:
        # The layers are read, not cut anew: each critical ray must match its η to the last bit.
        layers = _from_columns(self._part("layers").array("layers"), LAYER)
        fan = self._part("fan")
        shots = assemble_shots(layers, fan.array("ray_param_s_rad"), _read_fields(fan, REACH))
        shots.rays["is_certified"] = fan.array("is_certified")
        return shots

    @cached_property
    def tallies(self) -> Records:
        return _read_fields(self._part("fan"), TALLY)

    def route_group(self, route: Route) -> Group | None:
        """None where the route has not been built on this store's fan."""
        try:
            group = Group(self.location, route_path(route)).checked()
        except FileNotFoundError:
            return None
        return group if group.attributes["fan_id"] == self.attributes["fan_id"] else None

    def layout(self, group: Group) -> Layout:
        caustics = group.attributes["caustic_ray_params"] or np.zeros(self.shots.layers.shape[1])
        return Layout(
            slab_edges_km=np.array(group.attributes["slab_edges_km"], np.float64),
            caustic_ray_params=np.array(caustics, np.float64),
            **{
                name: _from_columns(group.array(name), kind) for name, kind in SHEET_RECORDS.items()
            },
        )

    def tiles(self, group: Group) -> Tiles | None:
        if "tile_edges_km" not in group.attributes:
            return None
        edges_km, columns = (
            np.array(group.attributes["tile_edges_km"], np.float64),
            group.array("tiles"),
        )
        tiles = blank_tiles(len(edges_km) - 1)
        tiles["time_s"], tiles["terms"] = columns[:, 0], columns[:, 1:]
        return Tiles(
            edges_km, tiles, np.zeros(0, RECEIVER_TILE), group.attributes["tile_tolerance_s"]
        )

    def route_groups(self) -> Iterator[Group]:
        for phase in self._folders("phases"):
            for key in self._folders(f"phases/{phase}"):
                yield self._part(f"phases/{phase}/{key}")

    def check_every_array(self) -> int:
        """Read the whole store against its checksums, and return the number of arrays."""
        groups = [*map(self._part, ("model", "layers", "fan")), *self.route_groups()]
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


def _fields(records: Records) -> dict[str, np.ndarray]:
    return {name: records[name] for name in records.dtype.names}


def _read_fields(group: Group, dtype: np.dtype[Any]) -> Records:
    fields = {name: group.array(name) for name in dtype.names or ()}
    records = np.empty(next(iter(fields.values())).shape, dtype)
    for name, values in fields.items():
        records[name] = values
    return records


def _column_names(dtype: np.dtype[Any]) -> list[str]:
    return [
        f"{name}_{index[0]}" if index else name
        for name in dtype.names or ()
        for index in np.ndindex(dtype[name].shape)
    ]


def _to_columns(records: Records) -> np.ndarray:
    """Zarr 3 has no standard for records, so they are stored as rows of floats."""
    fields = (
        np.reshape(values, (*records.shape, _width(values, records)))
        for values in _fields(records).values()
    )
    return np.concatenate(list(fields), axis=-1, dtype=np.float64)


def _from_columns(columns: np.ndarray, dtype: np.dtype[Any]) -> Records:
    records, start = np.zeros(columns.shape[:-1], dtype), 0
    for values in _fields(records).values():
        stop = start + _width(values, records)
        values[...] = columns[..., start:stop].reshape(values.shape)
        start = stop
    return records


def _width(field: np.ndarray, records: Records) -> int:
    return math.prod(field.shape[records.ndim :])
