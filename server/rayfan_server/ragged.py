"""Paths as a reply: a line for each ray, with its points as lists."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Literal, get_args

import numpy as np
import orjson
import pyarrow as pa

import rayfan
from rayfan._formats.joining import free_name
from rayfan_server.answering import PHASES_PER_PIECE, Writer, in_pieces, renumbered
from rayfan_server.inquiry import Inquiry
from rayfan_server.joining import repeated_bytes, with_users_columns
from rayfan_server.pool import Job
from rayfan_server.problems import BadInput, OverLimit, enforce
from rayfan_server.wire import json_writer
from rayfan_server.wire.reply import Sink, write_answers

Finder = Callable[..., rayfan.Paths]
PathFormat = Literal["json", "csv", "arrow", "parquet", "geojson"]

PATH_FORMATS = get_args(PathFormat)
DYNAMIC_POINT_COST = 4  # a point with its propagator counts as this many
GEOJSON_ROWS = 256  # its geometry passes through Python lists


def ragged_writer(find: Finder) -> Writer:
    return functools.partial(_write, find)


def _write(find: Finder, job: Job, inquiry: Inquiry[Any], format: str, sink: Sink) -> pa.Table:
    inquiry.columns.pop("station_elevation_m", None)  # paths lie in the spherical model
    rays = pa.concat_tables(_pieces(find, job, inquiry, format))
    table = with_users_columns(job, inquiry, rays, format)
    if format == "geojson":
        _write_features(sink, table, inquiry.model)
    else:
        if format == "csv":
            is_list = [pa.types.is_large_list(kind) for kind in rays.schema.types]
            table = line_per_point(job, table, np.array(rays.column_names)[is_list].tolist())
        write_answers(sink, table, format, inquiry.model, inquiry.as_records)
    return rays


def _pieces(find: Finder, job: Job, inquiry: Inquiry[Any], format: str) -> Iterator[pa.Table]:
    # Of the routes with steps, only that of paths can do without the propagator.
    is_dynamic = getattr(inquiry.query, "dynamic", hasattr(inquiry.query, "step_km"))
    room = job.limits.max_path_points // (DYNAMIC_POINT_COST if is_dynamic else 1)

    def ask(**columns: Any) -> rayfan.Paths:
        try:
            return find(inquiry, **columns, **inquiry.options, max_points=room)
        except rayfan.TooManyPoints:
            what = f"points (a dynamic one counts {DYNAMIC_POINT_COST})" if is_dynamic else "points"
            raise OverLimit(job.limits, "max_path_points", what) from None

    rows = GEOJSON_ROWS if format == "geojson" else PHASES_PER_PIECE // inquiry.phases_per_row
    lines = 0
    for first_row, paths in in_pieces(inquiry, ask, rows):
        room -= int(paths.offsets[-1])
        enforce(job.limits, "max_arrivals", lines := lines + len(paths), "arrivals")
        table = _with_geometry(paths) if format == "geojson" else paths.to_arrow()
        yield renumbered(table, first_row)


def _with_geometry(paths: rayfan.Paths) -> pa.Table:
    if not {"lat", "lon", "depth_km"} <= set(paths.fields):
        cause = "GeoJSON needs events and stations, and the fields lat, lon and depth_km"
        raise BadInput(cause, "format")
    geometries = [orjson.dumps(each["geometry"]) for each in paths.to_geojson()["features"]]
    return paths.rays.to_arrow().append_column("geometry", pa.array(geometries, json_writer.TEXT))


def _write_features(sink: Sink, table: pa.Table, model: str) -> None:
    sink.expect(len(table) * sum(map(len, table.column_names)))

    def features(batch: pa.RecordBatch) -> memoryview:
        properties = json_writer.record_texts(batch.drop_columns(["geometry"]))
        pieces = '{"type":"Feature","geometry":', batch["geometry"], ',"properties":', properties
        return json_writer.comma_joined(json_writer.concatenated(*pieces, "}"))

    sink.write(b'{"type":"FeatureCollection","model":' + orjson.dumps(model) + b',"features":')
    sink.writelines(json_writer.json_list(json_writer.in_batches(table), features))
    sink.write(b"}")


def line_per_point(job: Job, table: pa.Table, point_names: list[str]) -> pa.Table:
    """For CSV. A ray with no points keeps one line, so that no query goes missing."""
    counts = table[point_names[0]].combine_chunks().value_lengths().to_numpy()
    ray_of_line = np.arange(len(table)).repeat(np.maximum(counts, 1))
    is_point = counts[ray_of_line] > 0
    point_of_line = pa.array(np.cumsum(is_point) - 1, mask=~is_point)
    rays = table.drop_columns(point_names)
    rays = rays.rename_columns(
        [free_name("input_ray", rays.column_names) if n == "ray" else n for n in rays.column_names]
    ).append_column("ray", [np.arange(len(table))])
    enforce(job.limits, "max_reply_bytes", repeated_bytes(rays, ray_of_line), "bytes in the reply")
    lines = rays.take(ray_of_line)
    for name in point_names:
        lines = lines.append_column(
            name, table[name].combine_chunks().flatten().take(point_of_line)
        )
    return lines
