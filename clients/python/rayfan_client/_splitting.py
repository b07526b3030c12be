"""Splitting a call into requests within the server's limits, and joining the replies."""

import contextlib
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from rayfan_client._arguments import as_numbers, common_shape, flatten
from rayfan_client._calls import JSON_NUMBER_BYTES, RemoteCall
from rayfan_client._connection import Connection
from rayfan_client._errors import InvalidInput, OverLimit, ServerError, bad_reply
from rayfan_client._results import Paths, Result, list_offsets, read_reply

ProgressCallback = Callable[[int, int], object]  # takes the rows done and their total
Progress = ProgressCallback | bool | None

POINT_AXES = ("depth_km", "distance_deg", "offset_deg", "lat", "lon")
# Sending fewer rows does not help against these limits.
UNSPLITTABLE_LIMITS = {"max_phase_length", "max_grid_cells", "max_columns", "max_nesting"}
REGROWTH = 1.05  # factor by which a halved request grows again after each reply
# First guesses at what a row adds to a reply. A refusal corrects them.
POINTS_PER_RAY, ENTRIES_PER_RAY = 1000, 200
DYNAMIC_POINT_COST = 4  # what a point with a propagator counts toward the server's max_path_points


@dataclass(frozen=True)
class CallSplitter:
    """The part of a client that sends a `RemoteCall` as several requests, and joins the replies.

    `limits` are those that the server publishes at ``/v1/models``.
    """

    connection: Connection
    limits: Mapping[str, int]
    rows_per_request: int
    progress: Progress

    def result(self, call: RemoteCall) -> Result:
        """Fetch an answer that has one value in each column for each ray."""
        table = pa.concat_tables(self._tables(call))
        return Result(table, call.result_shape(len(table)))

    def paths(self, call: RemoteCall, max_points: int | None = None) -> Paths:
        """Fetch an answer that has points for each ray."""
        table = self.list_table(call, "max_points", max_points)
        paths = Paths(table, call.result_shape(len(table)))
        paths._call, paths._fetch_geojson = call, partial(self._geojson, call)
        return paths

    def list_table(self, call: RemoteCall, limit_name: str, limit: int | None) -> pa.Table:
        """Fetch a table with columns of lists; raise once those pass `limit` items."""
        tables, count = [], 0
        for table in self._tables(call):
            lists = next(each for each in table.columns if each.type.num_fields)
            count += list_offsets(lists)[-1]
            if limit is not None and count > limit:
                cause = f"there are at least {count:,}, and the limit is {limit:,}"
                raise InvalidInput(None, limit_name, cause)
            tables.append(table)
        return pa.concat_tables(tables)

    def at_points(self, call: RemoteCall, points: Sequence[Any], max_points: int | None) -> Result:
        """Fetch the values of every ray at every point, in the rays' shape and then the points'.

        `points` holds an array or None for each of `POINT_AXES`. The points are split as well as
        the rows, since all that are sent must fit the reply for a single ray.
        """
        named = zip(POINT_AXES, points, strict=True)
        given = {name: as_numbers(name, values) for name, values in named if values is not None}
        shape = common_shape(given)
        if not (count := math.prod(shape)):
            raise InvalidInput(None, "depth_km", "there are no points")
        axes = {f"point_{name}": flatten(array, shape) for name, array in given.items()}
        parts: dict[str, list[np.ndarray]] = {}
        for start in range(0, count, size := self._planned_points(len(axes))):
            some = {name: axis[start : start + size] for name, axis in axes.items()}
            part = replace(call, options={**call.options, **some}, first_point=start)
            paths = self.paths(part, max_points)
            for name in (name for name in paths.fields if name not in axes):
                values = paths[name].reshape(len(paths), min(size, count - start))
                parts.setdefault(name, []).append(values)
        columns = {name: np.hstack(blocks).ravel() for name, blocks in parts.items()}
        return Result(pa.table(columns), paths.rays.shape + shape)

    def _tables(self, call: RemoteCall) -> Iterator[pa.Table]:
        """Yield the reply to each request as an Arrow table, with the call's row numbers."""
        for rows, content in self._replies(call, "arrow"):
            table = read_reply(content, rows.start)
            if call.options.get("arrivals") != "all" and len(table) != len(rows):
                raise bad_reply(f"{len(table)} answers came for {len(rows)} queries")
            yield table

    def _geojson(self, call: RemoteCall) -> dict[str, Any]:
        """Fetch the call's paths as one GeoJSON feature collection."""
        features = []
        for rows, content in self._replies(call, "geojson"):
            for feature in json.loads(bytes(content))["features"]:
                feature["properties"]["row"] += rows.start
                features.append(feature)
        return {"type": "FeatureCollection", "features": features}

    def _replies(self, call: RemoteCall, format: str) -> Iterator[tuple[range, memoryview]]:
        """Send the rows in order, and yield the rows of each request with its reply.

        What a row costs in tracing or in points is not known beforehand, so a request that is
        refused as too large is halved.
        """
        start, size = 0, (max_rows := self._planned_rows(call))
        with _progress_callback(self.progress, call) as report:
            while True:
                stop = min(start + size, call.rows)
                parameters, body, media_type = call.encode(start, stop)
                parameters |= {"format": format, "keep": "none"}
                try:
                    content = self.connection.request(call.route, parameters, body, media_type)
                except OverLimit as error:
                    if stop - start <= 1 or error.limit in UNSPLITTABLE_LIMITS:
                        raise
                    size = (stop - start) // 2
                    continue
                except ServerError as error:
                    if error.status == 422 and "cause" in error.problem:
                        raise _invalid_input(error.problem, start, call.first_point) from None
                    raise
                report(stop, call.rows)
                yield range(start, stop), content
                if stop == call.rows:
                    return
                start, size = stop, min(math.ceil(size * REGROWTH), max_rows)

    def _planned_rows(self, call: RemoteCall) -> int:
        """Estimate how many of a call's rows one request can hold, within all the limits."""
        options, limits = call.options, self.limits
        bounds = [self.rows_per_request, limits["max_rows"], call.rows_within(self._body_bytes)]
        if options.get("method") == "trace":
            bounds.append(limits["max_traced_queries"])
        if options.get("arrivals") == "all":
            bounds.append(limits["max_arrivals"])
        if options.get("kind") == "kernel":
            bounds.append(limits["max_kernel_rows"])
        if call.route == "matrix":
            bounds.append(limits["max_matrix_entries"] // ENTRIES_PER_RAY)
        if "step_km" in options:  # pierce points have none, and are few
            bounds.append(limits["max_path_points"] // POINTS_PER_RAY)
        return max(min(bounds), 1)

    def _planned_points(self, axes: int) -> int:
        """Return how many points of `axes` coordinates fit one ray's reply and half a body."""
        in_body = self._body_bytes // 2 // (JSON_NUMBER_BYTES * max(axes, 1))
        return max(min(self.limits["max_path_points"] // DYNAMIC_POINT_COST, in_body), 1)

    @property
    def _body_bytes(self) -> int:
        """The size of the largest body that the server takes."""
        return min(self.limits["max_body_bytes"], self.limits["max_decoded_bytes"])


def _invalid_input(problem: Mapping[str, Any], first_row: int, first_point: int) -> InvalidInput:
    """Return the library's error for a 422 problem document, counting through the whole call.

    If a point is at fault, the error's row is the point's number, as in the library. A server of
    release 0.1 gives that number only in the cause, which then begins with ``point N:``.
    """
    row, column, cause = problem.get("row"), problem.get("column"), problem["cause"]
    column, point = column and column.removeprefix("point_"), problem.get("point")
    if numbered := re.fullmatch(r"point (\d+): (.*)", cause):
        point, cause = int(numbered[1]) if point is None else point, numbered[2]
    if point is not None:
        return InvalidInput(first_point + point, column, cause)
    return InvalidInput(None if row is None else first_row + row, column, cause)


@contextlib.contextmanager
def _progress_callback(progress: Progress, call: RemoteCall) -> Iterator[ProgressCallback]:
    """Yield the function to tell of a call's progress: the user's own, a bar's, or an idle one."""
    if progress is not None and not isinstance(progress, bool):
        yield progress
    elif progress is False:
        yield lambda done, total: None
    else:
        from tqdm import tqdm

        with tqdm(
            desc=call.route,
            total=call.rows,
            unit=" rows",
            disable=False if progress else None,  # None: only on a terminal
            delay=0 if progress else 2,
        ) as bar:
            yield lambda done, total: bar.update(done - bar.n)
