"""Writing paths as a reply: a line for each ray, with its points as lists."""

from collections.abc import Callable
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

import rayfan
from rayfan._formats.joining import free_name
from rayfan_server.answering import in_pieces
from rayfan_server.bodies import json_writer
from rayfan_server.bodies.negotiation import FORMATS, TABLE_FORMATS
from rayfan_server.bodies.reply import ReplyBuffer
from rayfan_server.parsing import ParsedRequest
from rayfan_server.problems import BadInput, LimitExceeded
from rayfan_server.user_columns import repeated_bytes, with_users_columns

PathFunction = Callable[..., rayfan.Paths]

PATH_FORMATS = (*TABLE_FORMATS, "geojson")
DYNAMIC_POINT_COST = 4  # a point with its propagator counts as this many
GEOJSON_ROWS = 256  # its geometry passes through Python lists


def write_paths(find: PathFunction, parsed: ParsedRequest, reply: ReplyBuffer) -> pa.Table:
    """Write the paths that `find(parsed, **arguments)` gives, and return the table of rays."""
    parsed.columns.pop("station_elevation_m", None)  # paths lie in the spherical model
    rays = _find_rays(find, parsed, reply)
    table = with_users_columns(parsed, reply, rays)
    if reply.format == "geojson":
        _write_features(reply, table, parsed.model)
        return rays
    if not FORMATS[reply.format].typed:
        lists = [each.name for each in rays.schema if pa.types.is_large_list(each.type)]
        table = line_per_point(reply, table, lists)
    reply.write_table(table, parsed.model, parsed.as_records)
    return rays


def _find_rays(find: PathFunction, parsed: ParsedRequest, reply: ReplyBuffer) -> pa.Table:
    """Return a line for each ray, keeping the points of all rays within `max_path_points`."""
    limits = reply.attempt.limits
    # Of the routes with steps, only that of paths can do without the propagator.
    is_dynamic = getattr(parsed.query, "dynamic", hasattr(parsed.query, "step_km"))
    points_left = limits.max_path_points // (DYNAMIC_POINT_COST if is_dynamic else 1)

    def ask(**columns: Any) -> rayfan.Paths:
        nonlocal points_left
        try:
            paths = find(parsed, **columns, **parsed.options, max_points=points_left)
        except rayfan.TooManyPoints:
            what = f"points (a dynamic one counts {DYNAMIC_POINT_COST})" if is_dynamic else "points"
            raise LimitExceeded(limits, "max_path_points", what) from None
        points_left -= int(paths.offsets[-1])
        return paths

    if reply.format == "geojson":
        return in_pieces(parsed, limits, ask, _with_geometry, GEOJSON_ROWS)
    return in_pieces(parsed, limits, ask, rayfan.Paths.to_arrow)


def _with_geometry(paths: rayfan.Paths) -> pa.Table:
    """Return a line for each ray, with its GeoJSON geometry as text."""
    if not {"lat", "lon", "depth_km"} <= set(paths.fields):
        cause = "GeoJSON needs events and stations, and the fields lat, lon and depth_km"
        raise BadInput(cause, "format")
    geometries = [orjson.dumps(each["geometry"]) for each in paths.to_geojson()["features"]]
    return paths.rays.to_arrow().append_column("geometry", pa.array(geometries, json_writer.TEXT))


def _write_features(reply: ReplyBuffer, table: pa.Table, model: str) -> None:
    """Write a GeoJSON FeatureCollection, with the other columns as each feature's properties."""
    reply.expect(len(table) * sum(map(len, table.column_names)))

    def features(batch: pa.RecordBatch) -> memoryview:
        properties = json_writer.record_texts(batch.drop_columns(["geometry"]))
        pieces = '{"type":"Feature","geometry":', batch["geometry"], ',"properties":', properties
        return json_writer.comma_joined(json_writer.concatenated(*pieces, "}"))

    reply.write(b'{"type":"FeatureCollection","model":' + orjson.dumps(model) + b',"features":')
    reply.writelines(json_writer.json_list(json_writer.in_batches(table), features))
    reply.write(b"}")


def line_per_point(reply: ReplyBuffer, table: pa.Table, point_names: list[str]) -> pa.Table:
    """Expand the list columns `point_names` to a line for each point, since CSV has no lists.

    A new column `ray` numbers the rays. One without points keeps a line, so that no query goes
    missing.
    """
    counts = table[point_names[0]].combine_chunks().value_lengths().to_numpy()
    ray_of_line = np.arange(len(table)).repeat(np.maximum(counts, 1))
    is_point = counts[ray_of_line] > 0
    point_of_line = pa.array(np.cumsum(is_point) - 1, mask=~is_point)
    rays = table.drop_columns(point_names)
    rays = rays.rename_columns(
        [free_name("input_ray", rays.column_names) if n == "ray" else n for n in rays.column_names]
    ).append_column("ray", [np.arange(len(table))])
    reply.expect(repeated_bytes(rays, ray_of_line))
    lines = rays.take(ray_of_line)
    for name in point_names:
        values = table[name].combine_chunks().flatten()
        lines = lines.append_column(name, values.take(point_of_line))
    return lines
