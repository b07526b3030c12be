"""Points along the rays, and what is known beside them. Each route has its Python name."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response

import rayfan
from rayfan._server_settings import Limits
from rayfan_server.answering import Task, answer_body, answer_query_string
from rayfan_server.inquiry import Inquiry
from rayfan_server.openapi import TIMES_EXAMPLE, operation
from rayfan_server.parameters import (
    ArrivalsQuery,
    Fields,
    NumberList,
    Numbers,
    Pulse,
    beside_a_table,
    optional,
    parameter,
    taken_pulse,
)
from rayfan_server.problems import BadInput
from rayfan_server.ragged import PATH_FORMATS, Finder, PathFormat, ragged_writer
from rayfan_server.routing import LeanRoute

router = APIRouter(route_class=LeanRoute, tags=["Rays"])

POINT_AXES = ("depth_km", "distance_deg", "offset_deg", "lat", "lon")


class RaysQuery(ArrivalsQuery):
    distance_deg: Numbers = optional("Distance; or else give an event and a station.", "40")
    event_lat: Numbers = optional("Geographic latitude of the source.")
    event_lon: Numbers = optional("Longitude of the source.")
    station_lat: Numbers = optional("Geographic latitude of the station.")
    station_lon: Numbers = optional("Longitude of the station.")
    format: PathFormat = optional("The reply's format. GeoJSON needs events and stations.")


class SteppedQuery(RaysQuery):
    step_km: float = parameter("The length of ray between points.", default=20.0)


class PathsQuery(Fields, SteppedQuery):
    dynamic: bool = parameter("Add the propagator and the Hessians.", default=False)


class PierceQuery(Fields, RaysQuery):
    pierce_depth_km: NumberList = optional("Depths, between commas; by default the interfaces.")


class FresnelQuery(SteppedQuery):
    period_s: float = parameter("The wave's period.", 2)


class BeamQuery(FresnelQuery):
    half_width_km: float = parameter("Of the beam at the source.", 100)
    q1_km: float = optional("Offset from the ray in its plane, for the beam's amplitude.")
    q2_km: float = optional("Offset across that plane.")


class ParaxialRayQuery(SteppedQuery):
    takeoff_change_deg: float = optional("How much higher the neighbouring ray leaves.", 0.1)
    sideways_change_deg: float = optional("How much further to the left it leaves.")


class PointsQuery(SteppedQuery):
    point_depth_km: NumberList = parameter("Depths of the points, between commas.", "900,950")
    point_distance_deg: NumberList = optional("Their distances along the great circle.", "20")
    point_offset_deg: NumberList = optional("Their distances to the left of it; 0 by default.")
    point_lat: NumberList = optional("Or, with an event and a station, their latitudes.")
    point_lon: NumberList = optional("And their longitudes.")

    def longest_list(self, limits: Limits) -> int:
        return limits.max_path_points


class KernelQuery(Pulse, PointsQuery):
    period_s: float = optional("The wave's dominant period.", 10)


def _paths(inquiry: Inquiry[Any], **arguments: Any) -> rayfan.Paths:
    earth = inquiry.earth
    return (earth.paths if inquiry.kind == "times" else earth.pair_paths)(**arguments)


def _pierce_points(inquiry: Inquiry[Any], **arguments: Any) -> rayfan.Paths:
    earth = inquiry.earth
    find = earth.pierce_points if inquiry.kind == "times" else earth.pair_pierce_points
    return find(**arguments)


def _taken(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: arguments.pop(name) for name in names if name in arguments}


def _along_the_ray(function: Callable[..., rayfan.Paths], *names: str) -> Finder:
    def find(inquiry: Inquiry[Any], **arguments: Any) -> rayfan.Paths:
        own = _taken(arguments, *names)
        return function(_paths(inquiry, **arguments, dynamic=True), **own)

    return find


def _at_points(
    function: Callable[..., rayfan.Result], inquiry: Inquiry[Any], arguments: dict[str, Any]
) -> rayfan.Paths:
    """Every ray at every point, in the shape of paths: a list of values for each ray."""
    given = _taken(arguments, *(f"point_{axis}" for axis in POINT_AXES))
    points = {name.removeprefix("point_"): values for name, values in given.items()}
    paths = _paths(inquiry, **arguments, dynamic=True, fields=["status"])
    try:
        values = function(paths, **points, max_points=arguments["max_points"])
    except rayfan.InvalidInput as error:
        if error.column not in POINT_AXES:
            raise
        which = "" if error.row is None else f"point {error.row}: "
        raise BadInput(which + error.cause, f"point_{error.column}") from None
    columns = {name: np.broadcast_to(axis, values.shape).ravel() for name, axis in given.items()}
    columns |= {name: values[name].ravel() for name in values.fields}
    offsets = np.arange(len(paths) + 1) * values.shape[-1]
    return rayfan.Paths(paths.rays, offsets, columns, tuple(columns))


def _paraxial_times(inquiry: Inquiry[Any], **arguments: Any) -> rayfan.Paths:
    return _at_points(inquiry.earth.paraxial_times, inquiry, arguments)


def _kernels(inquiry: Inquiry[Any], **arguments: Any) -> rayfan.Paths:
    pulse = taken_pulse(arguments)
    return _at_points(functools.partial(inquiry.earth.kernels, **pulse), inquiry, arguments)


def _add_tables(name: str, question: Any, find: Finder, description: str) -> None:
    task = Task(ragged_writer(find), PATH_FORMATS)
    posted: Any = beside_a_table(question)

    async def get(request: Request, query: Annotated[question, Query()]) -> Response:
        return await answer_query_string(request, query, task)

    async def post(request: Request, query: Annotated[posted, Query()]) -> Response:
        return await answer_body(request, query, task)

    get.__doc__ = post.__doc__ = description
    router.get(f"/v1/{name}", name=name, **operation(task.formats))(get)
    with_body = operation(task.formats, TIMES_EXAMPLE)
    router.post(f"/v1/{name}", name=f"{name}_of_a_table", **with_body)(post)


_add_tables("paths", PathsQuery, _paths, "Points along each ray, from source to receiver.")
_add_tables("pierce_points", PierceQuery, _pierce_points, "Where each ray passes some depths.")
_add_tables(
    "fresnel_zones",
    FresnelQuery,
    _along_the_ray(rayfan.fresnel_zones, "period_s"),
    "The half-widths of the first Fresnel zone along each ray.",
)
_add_tables(
    "gaussian_beams",
    BeamQuery,
    _along_the_ray(rayfan.gaussian_beams, "period_s", "half_width_km", "q1_km", "q2_km"),
    "The width, curvature and amplitude of a Gaussian beam along each ray.",
)
_add_tables(
    "paraxial_rays",
    ParaxialRayQuery,
    _along_the_ray(rayfan.paraxial_rays, "takeoff_change_deg", "sideways_change_deg"),
    "The offsets of a neighbouring ray along each ray.",
)
_add_tables("paraxial_times", PointsQuery, _paraxial_times, "Times to points near each ray.")
_add_tables("kernels", KernelQuery, _kernels, "Each ray's finite-frequency kernel at some points.")
