"""The routes for points along rays and quantities near them. Each has its Python name."""

import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from fastapi import APIRouter

import rayfan
from rayfan._server_settings import Limits
from rayfan_server.answering import RouteSpec
from rayfan_server.openapi import TIMES_EXAMPLE
from rayfan_server.parameters import (
    ArrivalsQuery,
    FieldsParameter,
    NumberList,
    NumberOrList,
    WaveletParameters,
    join_spectrum,
    optional,
    parameter,
)
from rayfan_server.parsing import ParsedRequest
from rayfan_server.path_replies import PATH_FORMATS, PathFunction, write_paths
from rayfan_server.problems import BadInput
from rayfan_server.routing import QueryModelRoute, add_routes

router = APIRouter(route_class=QueryModelRoute, tags=["Rays"])

PathFormat: Any = Literal[PATH_FORMATS]
POINT_AXES = ("depth_km", "distance_deg", "offset_deg", "lat", "lon")


class RaysQuery(ArrivalsQuery):
    """The parameters of rays that are given by a distance, or by an event and a station."""

    distance_deg: NumberOrList = optional("Distance; or else give an event and a station.", "40")
    event_lat: NumberOrList = optional("Geographic latitude of the source.")
    event_lon: NumberOrList = optional("Longitude of the source.")
    station_lat: NumberOrList = optional("Geographic latitude of the station.")
    station_lon: NumberOrList = optional("Longitude of the station.")
    format: PathFormat = optional("The reply's format. GeoJSON needs events and stations.")


class SteppedQuery(RaysQuery):
    """The parameters of rays that are sampled at regular steps."""

    step_km: float = parameter("The length of ray between points.", default=20.0)


class PathsQuery(FieldsParameter, SteppedQuery):
    """The parameters of ray paths."""

    dynamic: bool = parameter("Add the propagator and the Hessians.", default=False)


class PierceQuery(FieldsParameter, RaysQuery):
    """The parameters of pierce points."""

    pierce_depth_km: NumberList = optional("Depths, between commas; by default the interfaces.")


class FresnelQuery(SteppedQuery):
    """The parameters of Fresnel zones."""

    period_s: float = parameter("The wave's period.", 2)


class BeamQuery(FresnelQuery):
    """The parameters of Gaussian beams."""

    half_width_km: float = parameter("Of the beam at the source.", 100)
    q1_km: float = optional("Offset from the ray in its plane, for the beam's amplitude.")
    q2_km: float = optional("Offset across that plane.")


class ParaxialRayQuery(SteppedQuery):
    """The parameters of paraxial rays."""

    takeoff_change_deg: float = optional("How much higher the neighbouring ray leaves.", 0.1)
    sideways_change_deg: float = optional("How much further to the left it leaves.")


class PointsQuery(SteppedQuery):
    """The parameters of a quantity at given points near rays, such as paraxial times."""

    point_depth_km: NumberList = parameter("Depths of the points, between commas.", "900,950")
    point_distance_deg: NumberList = optional("Their distances along the great circle.", "20")
    point_offset_deg: NumberList = optional("Their distances to the left of it; 0 by default.")
    point_lat: NumberList = optional("Or, with an event and a station, their latitudes.")
    point_lon: NumberList = optional("And their longitudes.")

    def longest_list(self, limits: Limits) -> int:
        """Allow as many points as the paths of a reply may have."""
        return limits.max_path_points


class KernelQuery(WaveletParameters, PointsQuery):
    """The parameters of sensitivity kernels at given points."""

    period_s: float = optional("The wave's dominant period.", 10)


def _paths(parsed: ParsedRequest, name: str = "paths", **arguments: Any) -> rayfan.Paths:
    """Call the `Earth` method `name`, or its ``pair_`` form if the request has coordinates."""
    find: PathFunction = getattr(parsed.earth, name if parsed.kind == "times" else f"pair_{name}")
    return find(**arguments)


def _pop_arguments(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove and return those of the named arguments that were given."""
    return {name: arguments.pop(name) for name in names if name in arguments}


def _along_the_ray(function: Callable[..., rayfan.Paths], *names: str) -> PathFunction:
    """Return a function that finds dynamic paths, and calls `function` with them and `names`."""

    def find(parsed: ParsedRequest, **arguments: Any) -> rayfan.Paths:
        own = _pop_arguments(arguments, *names)
        return function(_paths(parsed, **arguments, dynamic=True), **own)

    return find


def _at_points(name: str, parsed: ParsedRequest, max_points: int, **arguments: Any) -> rayfan.Paths:
    """Call the `Earth` method `name` for every ray at every point; return a list for each ray."""
    join_spectrum(arguments)
    pulse = _pop_arguments(arguments, "period_s", "spectrum")
    given = _pop_arguments(arguments, *(f"point_{axis}" for axis in POINT_AXES))
    points = {name.removeprefix("point_"): values for name, values in given.items()}
    paths = _paths(parsed, **arguments, max_points=max_points, dynamic=True, fields=["status"])
    try:
        values = getattr(parsed.earth, name)(paths, **points, **pulse, max_points=max_points)
    except rayfan.InvalidInput as error:
        if error.column not in POINT_AXES:
            raise
        column = f"point_{error.column}"
        if error.row is None:
            raise BadInput(error.cause, column) from None
        # Clients of release 0.1 read the point's number from the cause.
        raise BadInput(f"point {error.row}: {error.cause}", column, point=error.row) from None
    columns = {name: np.broadcast_to(axis, values.shape).ravel() for name, axis in given.items()}
    columns |= {name: values[name].ravel() for name in values.fields}
    offsets = np.arange(len(paths) + 1) * values.shape[-1]
    return rayfan.Paths(paths.rays, offsets, columns, tuple(columns))


def _add(name: str, parameters: Any, find: PathFunction, description: str) -> None:
    """Add the GET and POST routes that reply with the paths that `find` gives."""
    spec = RouteSpec(functools.partial(write_paths, find), PATH_FORMATS)
    add_routes(router, name, parameters, spec, TIMES_EXAMPLE, description)


_pierce_points = functools.partial(_paths, name="pierce_points")
_paraxial_times = functools.partial(_at_points, "paraxial_times")
_kernels = functools.partial(_at_points, "kernels")

_add("paths", PathsQuery, _paths, "Points along each ray, from source to receiver.")
_add("pierce_points", PierceQuery, _pierce_points, "Where each ray passes some depths.")
_add(
    "fresnel_zones",
    FresnelQuery,
    _along_the_ray(rayfan.fresnel_zones, "period_s"),
    "The half-widths of the first Fresnel zone along each ray.",
)
_add(
    "gaussian_beams",
    BeamQuery,
    _along_the_ray(rayfan.gaussian_beams, "period_s", "half_width_km", "q1_km", "q2_km"),
    "The width, curvature and amplitude of a Gaussian beam along each ray.",
)
_add(
    "paraxial_rays",
    ParaxialRayQuery,
    _along_the_ray(rayfan.paraxial_rays, "takeoff_change_deg", "sideways_change_deg"),
    "The offsets of a neighbouring ray along each ray.",
)
_add("paraxial_times", PointsQuery, _paraxial_times, "Times to points near each ray.")
_add("kernels", KernelQuery, _kernels, "Each ray's finite-frequency kernel at some points.")
