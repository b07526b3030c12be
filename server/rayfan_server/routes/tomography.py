"""What inversion and migration codes need: the matrix, and conversion lags."""

import io
import zipfile
from typing import Annotated, Any, Literal, get_args

import numpy as np
import orjson
import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from pydantic import ValidationInfo

import rayfan
from rayfan._server_settings import Limits
from rayfan._tomography.files import parse_edges, write_matrix
from rayfan._tomography.lags import IMAGE
from rayfan_server.answering import Task, answer_body, answer_query_string
from rayfan_server.inquiry import Inquiry
from rayfan_server.joining import with_users_columns
from rayfan_server.openapi import PAIRS_EXAMPLE, operation
from rayfan_server.parameters import (
    LISTED,
    ArrivalsQuery,
    Fields,
    Format,
    Numbers,
    Places,
    Pulse,
    Question,
    beside_a_table,
    from_text,
    optional,
    parameter,
    taken_pulse,
)
from rayfan_server.pool import Job
from rayfan_server.problems import BadInput, OverLimit, enforce
from rayfan_server.ragged import line_per_point
from rayfan_server.routing import LeanRoute
from rayfan_server.wire.json_writer import numbers_list
from rayfan_server.wire.reply import Sink, write_answers

router = APIRouter(route_class=LeanRoute, tags=["Tomography"])

MatrixFormat = Literal["json", "csv", "arrow", "parquet", "npz", "mtx"]


def _edges(value: Any, field: ValidationInfo) -> Any:
    try:
        return parse_edges(str(field.field_name), value) if isinstance(value, str) else value
    except rayfan.InvalidInput as error:
        raise ValueError(error.cause) from None


Edges = Annotated[Any, from_text(_edges), LISTED]


class MatrixQuery(Pulse, Fields, Places, ArrivalsQuery):
    lat_edges: Edges = parameter("Numbers and ranges FIRST:LAST:STEP, between commas.", "-90:90:10")
    lon_edges: Edges = parameter("Likewise.", "-180:180:10")
    depth_edges_km: Edges = parameter("Likewise.", "0,410,660,1000:3000:500")
    kind: Literal["length", "time", "kernel"] = parameter("What a cell holds.", default="length")
    separate_waves: bool = parameter("Put S legs in a second block of columns.", default=False)
    samples_per_cell: float = optional("For kernels: how finely they are integrated.")
    format: MatrixFormat = optional("The reply's format; npz is SciPy's, mtx the Matrix Market's.")

    def longest_list(self, limits: Limits) -> int:
        return limits.max_grid_cells + 1


class LagQuery(Places, Question):
    phase: str = parameter("The incident wave.", default="P")
    image_lat: Numbers = parameter("Geographic latitude of the image point.", "49")
    image_lon: Numbers = parameter("Its longitude.", "9")
    image_depth_km: Numbers = parameter("Its depth.", "410")
    form: Literal["plane_wave", "exact"] = parameter("Of the incident wave.", default="plane_wave")
    model_3d: str = optional("A served 3-D model.")
    format: Format = optional("The reply's format.")

    def extras(self) -> list[str]:
        return list(IMAGE)

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        columns, options = super().split()
        return {"phase": "P", **columns}, options


PostedMatrix: Any = beside_a_table(MatrixQuery)
PostedLags: Any = beside_a_table(LagQuery)


def _build_matrix(job: Job, inquiry: Inquiry[Any]) -> tuple[Any, pa.Table]:
    options, limits = dict(inquiry.options), job.limits
    grid = rayfan.Grid(*map(options.pop, ("lat_edges", "lon_edges", "depth_edges_km")))
    enforce(limits, "max_grid_cells", grid.size, "cells in the grid")
    if inquiry.query.kind == "kernel":
        enforce(limits, "max_kernel_rows", inquiry.rows, "kernels")
    if inquiry.query.arrivals == "all":
        enforce(limits, "max_arrivals", inquiry.rows * inquiry.phases_per_row, "arrivals")
    inquiry.columns.pop("station_elevation_m", None)  # rays lie in the spherical model
    pulse = taken_pulse(options)
    options |= {"grid": grid, "return_rays": True, "max_entries": limits.max_matrix_entries}
    try:
        matrix, rays = inquiry.earth.matrix(**inquiry.columns, **options, **pulse)
    except rayfan.TooManyEntries:
        raise OverLimit(limits, "max_matrix_entries", "entries in the matrix") from None
    return matrix, rays.to_arrow()


def _write_matrix(job: Job, inquiry: Inquiry[Any], format: str, sink: Sink) -> pa.Table:
    matrix, rays = _build_matrix(job, inquiry)
    sink.headers["Rayfan-Shape"] = ",".join(map(str, matrix.shape))
    if format == "mtx":
        write_matrix(sink.as_file(), matrix, "mtx")
    elif format == "npz":
        sink.expect(matrix.data.nbytes + matrix.indices.nbytes)
        sink.copies = False
        sink.write(_npz(matrix, rays))
    elif format == "json":
        members = {
            name: numbers_list(getattr(matrix, name)) for name in ("indptr", "indices", "data")
        }
        table = with_users_columns(job, inquiry, rays, format)
        shape = {"shape": [orjson.dumps(matrix.shape)]}
        write_answers(sink, table, format, inquiry.model, inquiry.as_records, shape | members)
    else:
        lines, offsets = rays, matrix.indptr.astype(np.int64)
        for name, values in (("cell", matrix.indices), ("value", matrix.data)):
            lines = lines.append_column(name, pa.LargeListArray.from_arrays(offsets, values))
        table = with_users_columns(job, inquiry, lines, format)
        table = line_per_point(job, table, ["cell", "value"]) if format == "csv" else table
        write_answers(sink, table, format, inquiry.model, as_records=False)
    return rays


def _npz(matrix: Any, rays: pa.Table) -> memoryview:
    """SciPy passes over the further arrays, which tell why a row is empty."""
    file = io.BytesIO()
    write_matrix(file, matrix, "npz")
    with zipfile.ZipFile(file, "a") as archive:
        for name in rays.column_names:
            column = rays[name].combine_chunks()
            if pa.types.is_dictionary(column.type):
                values = np.array(column.dictionary.to_pylist(), str)[column.indices.to_numpy()]
            else:
                values = column.to_numpy()
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values)
    return file.getbuffer()


def _write_lags(job: Job, inquiry: Inquiry[Any], format: str, sink: Sink) -> pa.Table:
    for name in sorted(set(IMAGE) - inquiry.columns.keys()):
        raise BadInput("there is no such column", name)
    if "receiver_depth_km" in inquiry.columns:
        raise BadInput("lags are for stations at the surface", "receiver_depth_km")
    inquiry.columns.pop("station_elevation_m", None)
    if not isinstance(phase := inquiry.columns["phase"], str):  # the library takes one name
        names = phase.dictionary_decode().unique().to_pylist() or ["P"]
        inquiry.columns["phase"] = names[0] if len(names) == 1 else names
    lags = inquiry.earth.conversion_lags(**inquiry.columns, **inquiry.options).to_arrow()
    table = with_users_columns(job, inquiry, lags, format)
    write_answers(sink, table, format, inquiry.model, inquiry.as_records)
    return lags


MATRIX = Task(_write_matrix, get_args(MatrixFormat), "pairs")
LAGS = Task(_write_lags, kind="pairs")
LAG_EXAMPLE = {name: values[:1] for name, values in PAIRS_EXAMPLE.items() if name != "phase"}
LAG_EXAMPLE |= {"image_lat": [49], "image_lon": [9], "image_depth_km": [410]}


@router.post("/v1/matrix", **operation(MATRIX.formats, PAIRS_EXAMPLE))
async def matrix(request: Request, query: Annotated[PostedMatrix, Query()]) -> Response:
    """The sparse matrix of rays by cells. JSON has `shape`, `indptr`, `indices` and `data`."""
    return await answer_body(request, query, MATRIX)


@router.get("/v1/conversion_lags", **operation(LAGS.formats))
async def conversion_lags(request: Request, query: Annotated[LagQuery, Query()]) -> Response:
    """How long after P its conversion to S at an image point reaches the station."""
    return await answer_query_string(request, query, LAGS)


@router.post("/v1/conversion_lags", **operation(LAGS.formats, LAG_EXAMPLE))
async def conversion_lags_of_a_table(
    request: Request, query: Annotated[PostedLags, Query()]
) -> Response:
    """The same for each row of a table."""
    return await answer_body(request, query, LAGS)
