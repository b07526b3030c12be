"""The routes for inversion and migration codes: the matrix, and conversion lags."""

import io
import zipfile
from typing import IO, Annotated, Any, Literal, cast

import numpy as np
import orjson
import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from pydantic import ValidationInfo

import rayfan
from rayfan._server_settings import Limits
from rayfan._tomography.files import parse_edges, write_matrix
from rayfan._tomography.lags import IMAGE
from rayfan_server.answering import RouteSpec, answer_body
from rayfan_server.bodies.json_writer import numbers_list
from rayfan_server.bodies.negotiation import FORMATS, TABLE_FORMATS
from rayfan_server.bodies.reply import ReplyBuffer
from rayfan_server.openapi import PAIRS_EXAMPLE, operation
from rayfan_server.parameters import (
    LISTED,
    ArrivalsQuery,
    CoordinateParameters,
    FieldsParameter,
    Format,
    NumberOrList,
    RayParameters,
    WaveletParameters,
    from_text,
    join_spectrum,
    optional,
    parameter,
    post_parameters,
)
from rayfan_server.parsing import ParsedRequest
from rayfan_server.path_replies import line_per_point
from rayfan_server.problems import BadInput, LimitExceeded, enforce
from rayfan_server.routing import QueryModelRoute, add_routes
from rayfan_server.user_columns import with_users_columns

router = APIRouter(route_class=QueryModelRoute, tags=["Tomography"])

MATRIX_FORMATS = (*TABLE_FORMATS, "npz", "mtx")
MatrixFormat: Any = Literal[MATRIX_FORMATS]


def _edges(value: Any, field: ValidationInfo) -> Any:
    """Parse a grid's edges from text. A JSON list passes unchanged."""
    try:
        return parse_edges(str(field.field_name), value) if isinstance(value, str) else value
    except rayfan.InvalidInput as error:
        raise ValueError(error.cause) from None


Edges = Annotated[Any, from_text(_edges), LISTED]


class MatrixQuery(WaveletParameters, FieldsParameter, CoordinateParameters, ArrivalsQuery):
    """The parameters of a tomographic matrix."""

    lat_edges: Edges = parameter("Numbers and ranges FIRST:LAST:STEP, between commas.", "-90:90:10")
    lon_edges: Edges = parameter("Likewise.", "-180:180:10")
    depth_edges_km: Edges = parameter("Likewise.", "0,410,660,1000:3000:500")
    kind: Literal["length", "time", "kernel"] = parameter("What a cell holds.", default="length")
    separate_waves: bool = parameter("Put S legs in a second block of columns.", default=False)
    samples_per_cell: float = optional("For kernels: how finely they are integrated.")
    format: MatrixFormat = optional("The reply's format; npz is SciPy's, mtx the Matrix Market's.")

    def longest_list(self, limits: Limits) -> int:
        """Allow the edges of the largest grid, if all its cells were in one line."""
        return limits.max_grid_cells + 1


class LagQuery(CoordinateParameters, RayParameters):
    """The parameters of conversion lags."""

    phase: str = parameter("The incident wave.", default="P")
    image_lat: NumberOrList = parameter("Geographic latitude of the image point.", "49")
    image_lon: NumberOrList = parameter("Its longitude.", "9")
    image_depth_km: NumberOrList = parameter("Its depth.", "410")
    form: Literal["plane_wave", "exact"] = parameter("Of the incident wave.", default="plane_wave")
    model_3d: str = optional("A served 3-D model.")
    format: Format = optional("The reply's format.")

    def extras(self) -> list[str]:
        """Return the columns of the image point."""
        return list(IMAGE)

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the columns and the options, with P as the default phase."""
        columns, options = super().split()
        return {"phase": "P", **columns}, options


PostedMatrix: Any = post_parameters(MatrixQuery)


def _build_matrix(parsed: ParsedRequest, limits: Limits) -> tuple[Any, pa.Table]:
    """Return the sparse matrix and the table of its rays, within the limits."""
    options = dict(parsed.options)
    grid = rayfan.Grid(*map(options.pop, ("lat_edges", "lon_edges", "depth_edges_km")))
    enforce(limits, "max_grid_cells", grid.size, "cells in the grid")
    if parsed.query.kind == "kernel":
        enforce(limits, "max_kernel_rows", parsed.rows, "kernels")
    if parsed.query.arrivals == "all":
        enforce(limits, "max_arrivals", parsed.rows * parsed.phases_per_row, "arrivals")
    parsed.columns.pop("station_elevation_m", None)  # rays lie in the spherical model
    join_spectrum(options)
    options |= {"grid": grid, "return_rays": True, "max_entries": limits.max_matrix_entries}
    try:
        matrix, rays = parsed.earth.matrix(**parsed.columns, **options)
    except rayfan.TooManyEntries:
        raise LimitExceeded(limits, "max_matrix_entries", "entries in the matrix") from None
    return matrix, rays.to_arrow()


def _write_matrix(parsed: ParsedRequest, reply: ReplyBuffer) -> pa.Table:
    """Write the matrix in the reply's format, and return the table of its rays."""
    matrix, rays = _build_matrix(parsed, reply.attempt.limits)
    reply.headers["Rayfan-Shape"] = ",".join(map(str, matrix.shape))
    if reply.format == "mtx":
        write_matrix(cast(IO[bytes], reply), matrix, "mtx")
    elif reply.format == "npz":
        reply.expect(matrix.data.nbytes + matrix.indices.nbytes)
        reply.write(_npz(matrix, rays))
    elif reply.format == "json":
        csr = {name: numbers_list(getattr(matrix, name)) for name in ("indptr", "indices", "data")}
        table, shape = with_users_columns(parsed, reply, rays), [orjson.dumps(matrix.shape)]
        reply.write_table(table, parsed.model, parsed.as_records, shape=shape, **csr)
    else:
        lines, offsets = rays, matrix.indptr.astype(np.int64)
        for name, values in (("cell", matrix.indices), ("value", matrix.data)):
            lines = lines.append_column(name, pa.LargeListArray.from_arrays(offsets, values))
        table = with_users_columns(parsed, reply, lines)
        if not FORMATS[reply.format].typed:
            table = line_per_point(reply, table, ["cell", "value"])
        reply.write_table(table, parsed.model, as_records=False)
    return rays


def _npz(matrix: Any, rays: pa.Table) -> memoryview:
    """Return SciPy's file of the matrix, with the rays' columns as further arrays.

    SciPy passes over those. They tell why a row is empty.
    """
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


def _write_lags(parsed: ParsedRequest, reply: ReplyBuffer) -> pa.Table:
    """Write the conversion lags beside the user's columns, and return them without those."""
    for name in sorted(set(IMAGE) - parsed.columns.keys()):
        raise BadInput("there is no such column", name)
    if "receiver_depth_km" in parsed.columns:
        raise BadInput("lags are for stations at the surface", "receiver_depth_km")
    parsed.columns.pop("station_elevation_m", None)
    if not isinstance(phase := parsed.columns["phase"], str):  # the library takes one name
        names = phase.dictionary_decode().unique().to_pylist() or ["P"]
        parsed.columns["phase"] = names[0] if len(names) == 1 else names
    lags = parsed.earth.conversion_lags(**parsed.columns, **parsed.options).to_arrow()
    reply.write_table(with_users_columns(parsed, reply, lags), parsed.model, parsed.as_records)
    return lags


MATRIX = RouteSpec(_write_matrix, MATRIX_FORMATS, "pairs")
LAG_EXAMPLE = {name: values[:1] for name, values in PAIRS_EXAMPLE.items() if name != "phase"}
LAG_EXAMPLE |= {"image_lat": [49], "image_lon": [9], "image_depth_km": [410]}


@router.post("/v1/matrix", **operation(MATRIX.formats, PAIRS_EXAMPLE))
async def matrix(request: Request, query: Annotated[PostedMatrix, Query()]) -> Response:
    """The sparse matrix of rays by cells. JSON has `shape`, `indptr`, `indices` and `data`."""
    return await answer_body(request, query, MATRIX)


add_routes(
    router,
    "conversion_lags",
    LagQuery,
    RouteSpec(_write_lags, kind="pairs"),
    LAG_EXAMPLE,
    "How long after P its conversion to S at an image point reaches the station.",
    "The same for each row of a table.",
)
