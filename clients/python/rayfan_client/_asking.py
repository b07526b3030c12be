"""From a question to its whole answer, over as many requests as that takes."""

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from rayfan_client._connection import Connection
from rayfan_client._errors import InvalidInput, senseless
from rayfan_client._keywords import about_points
from rayfan_client._questions import Question, as_numbers, common_shape, flat
from rayfan_client._results import Paths, Result, offsets_of, paths_for, table_of
from rayfan_client._splitting import Progress, Reply, planned_points, planned_rows, replies


@dataclasses.dataclass(frozen=True)
class Asker:
    connection: Connection
    limits: Mapping[str, int]
    rows_per_request: int
    progress: Progress

    def result(self, question: Question) -> Result:
        table = pa.concat_tables(self._tables(question))
        return Result(table, question.answer_shape(len(table)))

    def paths(self, question: Question, max_points: int | None = None) -> Paths:
        return paths_for(question, self.ragged(question, "max_points", max_points), self._geojson)

    def ragged(self, question: Question, limit_name: str, limit: int | None) -> pa.Table:
        """A table whose last column holds lists, unless these pass the caller's own limit."""
        kept, count = [], 0
        for table in self._tables(question):
            count += offsets_of(table.columns[-1])[-1]
            if limit is not None and count > limit:
                cause = f"there are at least {count:,}, and the limit is {limit:,}"
                raise InvalidInput(None, limit_name, cause)
            kept.append(table)
        return pa.concat_tables(kept)

    def at_points(self, question: Question, points: Mapping[str, Any]) -> Result:
        """Every ray at every point. The points are split too, since one ray's must fit a reply."""
        given = {name: value for name, value in points.items() if value is not None}
        max_points = given.pop("max_points", None)
        arrays = {name: as_numbers(name, values) for name, values in given.items()}
        shape = common_shape(arrays)
        if not (count := math.prod(shape)):
            raise InvalidInput(None, "depth_km", "there are no points")
        axes = {f"point_{name}": flat(array, shape) for name, array in arrays.items()}
        parts: dict[str, list[np.ndarray]] = {}
        for start in range(0, count, size := planned_points(len(axes), self.limits)):
            some = {name: axis[start : start + size] for name, axis in axes.items()}
            asked = dataclasses.replace(question, options={**question.options, **some})
            try:
                answer = self.paths(asked, max_points)
            except InvalidInput as error:
                raise about_points(error, start) from None
            for name in (name for name in answer.fields if name not in axes):
                values = answer[name].reshape(len(answer), min(size, count - start))
                parts.setdefault(name, []).append(values)
        columns = {name: np.hstack(blocks).ravel() for name, blocks in parts.items()}
        return Result(pa.table(columns), answer.rays.shape + shape)

    def _replies(self, question: Question, format: str) -> Iterator[Reply]:
        rows = min(planned_rows(question, self.limits), self.rows_per_request)
        return replies(self.connection, question, format, rows, self.progress)

    def _tables(self, question: Question) -> Iterator[pa.Table]:
        for reply in self._replies(question, "arrow"):
            table = table_of(reply.content, reply.first_row)
            if question.options.get("arrivals") != "all" and len(table) != reply.rows:
                raise senseless(f"{len(table)} answers came for {reply.rows} queries")
            yield table

    def _geojson(self, question: Question) -> dict[str, Any]:
        features = []
        for reply in self._replies(question, "geojson"):
            for feature in json.loads(bytes(reply.content))["features"]:
                feature["properties"]["row"] += reply.first_row
                features.append(feature)
        return {"type": "FeatureCollection", "features": features}
