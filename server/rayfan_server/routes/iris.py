"""The route of the retired IRIS travel-time service, with its names and its conventions.

As in TauP, which it ran, coordinates lie on a sphere and nothing is corrected.
"""

import re
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse

import rayfan
from rayfan._server_settings import comma_list
from rayfan_server.answering import count_rows
from rayfan_server.openapi import PROBLEMS
from rayfan_server.parameters import NumberOrList, StrictParameters, optional, parameter
from rayfan_server.parsing import count_phases
from rayfan_server.pool import Attempt
from rayfan_server.problems import BadInput, Problem, enforce
from rayfan_server.routing import QueryModelRoute
from rayfan_server.service import service_of

router = APIRouter(
    route_class=QueryModelRoute, tags=["IRIS travel-time service"], responses=PROBLEMS
)

DEFAULT_PHASES = "p,s,P,S,Pn,Sn,PcP,ScS,Pdiff,Sdiff,PKP,SKS,PKiKP,SKiKS,PKIKP,SKIKS"
FIELDS = ("phase", "time_s", "ray_param_s_deg", "takeoff_deg", "incidence_deg", "travelled_deg")
BYTES_PER_ARRIVAL = 1000  # as Python objects
_PLACE = re.compile(r"\[([^][,]*),([^][,]*)\]")


class IrisQuery(StrictParameters):
    """The parameters of the IRIS travel-time service."""

    distdeg: NumberOrList = optional("Distances in degrees, between commas.", "35")
    distkm: NumberOrList = optional("Or distances in kilometres.")
    evloc: str = optional("Or the event, as [lat,lon], with staloc.")
    staloc: str = optional("Stations, as [lat,lon],[lat,lon].")
    evdepth: float = parameter("Depth of the source in km.", default=0.0)
    model: str = parameter("A served model.", default="iasp91")
    phases: str = parameter("Between commas. Unknown ones are ignored.", default=DEFAULT_PHASES)
    noheader: bool = parameter("Leave out the heading of the text.", default=False)
    traveltimeonly: bool = parameter("Only the times, between spaces.", default=False)
    rayparamonly: bool = parameter("Only the ray parameters, between spaces.", default=False)
    mintimeonly: bool = parameter("Only the first arrival of each phase.", default=False)
    format: Literal["text", "json"] = "text"
    nodata: Literal["204", "404"] = parameter("The status if no ray arrives.", default="204")


class IrisArrival(NamedTuple):
    """One arrival, under the names of the IRIS service's JSON."""

    distdeg: float
    phase: str
    time: float
    rayparam: float
    takeoff: float
    incident: float
    puristdist: float


@router.get(
    "/irisws/traveltime/1/query",
    response_class=PlainTextResponse,
    responses={200: {"content": {"application/json": {}}}, 204: {"description": "No ray."}},
)
async def iris_travel_times(request: Request, query: Annotated[IrisQuery, Query()]) -> Response:
    """All arrivals in the layout of `taup_time`. ObsPy's IRIS client reads it."""
    service = service_of(request)
    model = service.model_name(query.model)

    def work(attempt: Attempt) -> Response:
        arrivals = _arrivals(attempt, service.earths[model], query)
        count_rows(request, model, len(arrivals), {}, attempt)
        return _reply(arrivals, model, query)

    return await service.pool.run(work, request.receive, small=True)


def _arrivals(attempt: Attempt, earth: rayfan.Earth, query: IrisQuery) -> list[IrisArrival]:
    """Return the arrivals of all known phases, by distance and then by time."""
    count_phases(query.phases, attempt.limits)
    phases = list(dict.fromkeys(comma_list(query.phases or DEFAULT_PHASES)))
    distances_deg = _distances_deg(query, earth.model.radius_km)
    enforce(attempt.limits, "max_rows", len(distances_deg) * len(phases), "rows")
    try:  # with the numbers known to be right, an invalid query below is an unknown phase
        earth.times("P", query.evdepth, distances_deg, fields=["time_s"])
    except rayfan.InvalidInput as error:
        distance = "distdeg" if query.distkm is None else "distkm"
        raise BadInput(error.cause, "evdepth" if error.column == "depth_km" else distance) from None
    arrivals: list[IrisArrival] = []
    for distance_deg in distances_deg.tolist() if phases else ():
        rays = earth.times(
            phases, query.evdepth, distance_deg, arrivals="all", on_invalid="flag", fields=FIELDS
        )
        lines = zip(*(rays[name].tolist() for name in FIELDS), strict=True)
        found = {IrisArrival(distance_deg, *line) for line in lines if np.isfinite(line[1])}
        in_order = sorted(found, key=lambda arrival: (arrival.time, arrival.phase))
        arrivals += _first_of_each_phase(in_order) if query.mintimeonly else in_order
        enforce(attempt.limits, "max_reply_bytes", BYTES_PER_ARRIVAL * len(arrivals), "arrivals")
    return arrivals


def _first_of_each_phase(arrivals: list[IrisArrival]) -> list[IrisArrival]:
    """Keep the first arrival of each phase, from arrivals in order of time."""
    first: dict[str, IrisArrival] = {}
    for arrival in arrivals:
        first.setdefault(arrival.phase, arrival)
    return list(first.values())


def _distances_deg(query: IrisQuery, radius_km: float) -> Any:
    """Return the distances, from whichever of the three ways to give them was used."""
    ways = query.model_fields_set & {"distdeg", "distkm", "evloc", "staloc"}
    if ways == {"distdeg"}:
        return np.atleast_1d(query.distdeg)
    if ways == {"distkm"}:
        return np.degrees(np.atleast_1d(query.distkm) / radius_km)
    if ways != {"evloc", "staloc"}:
        raise BadInput("give one of distdeg, distkm, or evloc with staloc")
    event, stations = _directions(query.evloc, "evloc"), _directions(query.staloc, "staloc")
    if len(event) > 1:
        raise BadInput("must be one place", "evloc")
    sines = np.linalg.norm(np.cross(stations, event), axis=1)
    return np.degrees(np.arctan2(sines, stations @ event[0]))


def _directions(text: str, name: str) -> Any:
    """Parse `[lat,lon],[lat,lon]` as unit vectors. `name` is the parameter's, for errors."""
    try:
        lat, lon = np.radians(np.array(_PLACE.findall(text), float)).T
    except ValueError:
        lat = lon = np.array([np.nan])
    if _PLACE.sub("", text).strip(", ") or not ((abs(lat) <= np.pi / 2) & np.isfinite(lon)).all():
        raise BadInput("must be [lat,lon] in degrees, with a latitude within ±90", name)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _reply(arrivals: list[IrisArrival], model: str, query: IrisQuery) -> Response:
    """Return the arrivals in the form that was asked for, or the `nodata` status without any."""
    if not arrivals:
        if query.nodata == "404":
            raise Problem(404, "no ray of these phases arrives")
        return Response(status_code=204)
    if query.format == "json":
        document = {
            "model": model,
            "sourcedepth": query.evdepth,
            "receiverdepth": 0.0,
            "phases": comma_list(query.phases),
            "arrivals": [{**each._asdict(), "puristname": each.phase} for each in arrivals],
        }
        return Response(orjson.dumps(document), media_type="application/json")
    if query.traveltimeonly:
        return PlainTextResponse(" ".join(f"{each.time:.2f}" for each in arrivals) + "\n")
    if query.rayparamonly:
        return PlainTextResponse(" ".join(f"{each.rayparam:.3f}" for each in arrivals) + "\n")
    return PlainTextResponse(_taup_table(arrivals, model, query))


def _taup_table(arrivals: list[IrisArrival], model: str, query: IrisQuery) -> str:
    """Lay the arrivals out as `taup_time` prints them."""
    width = max(len("Phase"), *(len(each.phase) for each in arrivals))
    heading = [
        f"Model: {model}",
        f"Distance   Depth   {'Phase':{width}}   Travel    Ray Param  Takeoff  Incident  Purist    Purist",  # noqa: E501
        f"  (deg)     (km)   {'Name':{width}}   Time (s)  p (s/deg)   (deg)    (deg)   Distance   Name",  # noqa: E501
        "-" * (78 + width),
    ]
    lines = [
        f"{each.distdeg:8.2f}{query.evdepth:8.1f}   {each.phase:{width}}{each.time:10.2f}"
        f"{each.rayparam:10.3f}{each.takeoff:10.2f}{each.incident:9.2f}{each.puristdist:9.2f}"
        f"   = {each.phase}"
        for each in arrivals
    ]
    return "\n".join(lines if query.noheader else heading + lines) + "\n"
