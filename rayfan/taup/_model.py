"""ObsPy's `TauPyModel`, one query at a time."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from geographiclib.geodesic import Geodesic

from rayfan._core.errors import InvalidInput
from rayfan._core.result import Result
from rayfan._earth import Earth
from rayfan._opening import open as open_earth
from rayfan._paths import Paths
from rayfan.taup._arrivals import Arrival, Arrivals, TimeDist, TimeDistGeo
from rayfan.taup._built_models import model_named
from rayfan.taup._names import phase_names, purist_name
from rayfan.taup._planet import Planet

ALL = ("ttall",)
FIELDS = ("phase", "time_s", "ray_param_s_deg", "takeoff_deg", "incidence_deg", "travelled_deg")
POINT_FIELDS = ("path_km", "distance_deg", "depth_km", "point", "wave")
PATH_STEP_KM = 20.0
SAME_POINT_KM = 1e-4


class _Query(NamedTuple):
    phases: list[str]
    depth_km: float
    distance_deg: float  # ObsPy takes any angle
    receiver_depth_km: float

    @classmethod
    def of(cls, depth: Any, distance: Any, phase_list: Iterable[str], receiver: Any) -> "_Query":
        return cls(
            phase_names(phase_list),
            _number("source_depth_in_km", depth),
            _number("distance_in_degree", distance),
            _number("receiver_depth_in_km", receiver),
        )

    @property
    def arguments(self) -> dict[str, Any]:
        """The library's. Without a phase they hold no row."""
        turn_deg = abs(self.distance_deg) % 360
        return {
            "phase": ",".join(self.phases) or [],
            "depth_km": self.depth_km,
            "distance_deg": min(turn_deg, 360 - turn_deg),
            "receiver_depth_km": self.receiver_depth_km,
            "arrivals": "all",
        }


class TauPyModel:
    """`earth` is the `rayfan.Earth` beneath, and `options` are those of `rayfan.open`.

    Tables that are there are used, and the rest is traced, so no call waits for a build. `verbose`,
    `cache`, `ray_param_tol` and `resample` have no effect: rays are exact, and paths dense.
    """

    earth: Earth
    model: Planet
    planet_flattening: float

    def __init__(
        self,
        model: Any = "iasp91",
        verbose: bool = False,
        planet_flattening: float = 0.0,
        cache: Any = None,
        **options: Any,
    ) -> None:
        self.earth = open_earth(model_named(model), **{"build": False, **options})
        self.model = Planet(self.earth.model)
        self.verbose, self.planet_flattening = verbose, planet_flattening

    def get_travel_times(
        self,
        source_depth_in_km: float,
        distance_in_degree: float | None = None,
        phase_list: Iterable[str] = ALL,
        receiver_depth_in_km: float = 0.0,
        ray_param_tol: float = 0.1,
    ) -> Arrivals:
        """Every arrival, in order of time."""
        query = _Query.of(source_depth_in_km, distance_in_degree, phase_list, receiver_depth_in_km)
        return self._arrivals(self.earth.times(**query.arguments, fields=FIELDS), query)

    def get_pierce_points(
        self,
        source_depth_in_km: float,
        distance_in_degree: float,
        phase_list: Iterable[str] = ALL,
        receiver_depth_in_km: float = 0.0,
        add_depth: Iterable[float] | None = (),
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """With `pierce`: the ends and turns of each ray, and where it passes a discontinuity, the
        depth of the source or the receiver, or an added depth."""
        query = _Query.of(source_depth_in_km, distance_in_degree, phase_list, receiver_depth_in_km)
        corners = self.earth.paths(
            **query.arguments, step_km=math.inf, fields=FIELDS + POINT_FIELDS
        )
        depths_km = [*self.model.get_branch_depths(), query.depth_km, query.receiver_depth_km]
        depths_km.extend(() if add_depth is None else add_depth)
        passes = self.earth.pierce_points(**query.arguments, pierce_depth_km=depths_km)
        arrivals = self._arrivals(corners.rays, query)
        for number, arrival in enumerate(arrivals):
            arrival.pierce = _pierce_records(arrival, corners, passes, number)
        return arrivals

    def get_ray_paths(
        self,
        source_depth_in_km: float,
        distance_in_degree: float | None = None,
        phase_list: Iterable[str] = ALL,
        receiver_depth_in_km: float = 0.0,
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """With `path`: points along each ray."""
        query = _Query.of(source_depth_in_km, distance_in_degree, phase_list, receiver_depth_in_km)
        paths = self.earth.paths(
            **query.arguments, step_km=PATH_STEP_KM, fields=FIELDS + POINT_FIELDS
        )
        arrivals = self._arrivals(paths.rays, query)
        for number, arrival in enumerate(arrivals):
            points = paths.ray(number)
            arrival.path, arrival._is_s = _records(arrival, points), points["wave"] == "S"
        return arrivals

    def get_travel_times_geo(
        self,
        source_depth_in_km: float,
        source_latitude_in_deg: float,
        source_longitude_in_deg: float,
        receiver_latitude_in_deg: float,
        receiver_longitude_in_deg: float,
        phase_list: Iterable[str] = ALL,
        ray_param_tol: float = 0.1,
    ) -> Arrivals:
        """`planet_flattening` affects only the distance. `Earth.pairs` corrects the time too."""
        line = self._line(
            _place("source", source_latitude_in_deg, source_longitude_in_deg),
            _place("receiver", receiver_latitude_in_deg, receiver_longitude_in_deg),
        )
        return self.get_travel_times(source_depth_in_km, line.a13, phase_list)

    def get_pierce_points_geo(
        self,
        source_depth_in_km: float,
        source_latitude_in_deg: float,
        source_longitude_in_deg: float,
        receiver_latitude_in_deg: float,
        receiver_longitude_in_deg: float,
        phase_list: Iterable[str] = ALL,
        resample: bool = False,
        add_depth: Iterable[float] | None = (),
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """Pierce points with their `lat` and `lon`."""
        line = self._line(
            _place("source", source_latitude_in_deg, source_longitude_in_deg),
            _place("receiver", receiver_latitude_in_deg, receiver_longitude_in_deg),
        )
        arrivals = self.get_pierce_points(source_depth_in_km, line.a13, phase_list, 0.0, add_depth)
        return _placed(arrivals, "pierce", line)

    def get_ray_paths_geo(
        self,
        source_depth_in_km: float,
        source_latitude_in_deg: float,
        source_longitude_in_deg: float,
        receiver_latitude_in_deg: float,
        receiver_longitude_in_deg: float,
        phase_list: Iterable[str] = ALL,
        resample: bool = False,
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """Paths with each point's `lat` and `lon`."""
        line = self._line(
            _place("source", source_latitude_in_deg, source_longitude_in_deg),
            _place("receiver", receiver_latitude_in_deg, receiver_longitude_in_deg),
        )
        return _placed(self.get_ray_paths(source_depth_in_km, line.a13, phase_list), "path", line)

    def _line(self, source: tuple[float, float], receiver: tuple[float, float]) -> Any:
        """The geodesic between two places. ObsPy's distance is its arc, `a13`."""
        figure = Geodesic(self.model.radius_of_planet, self.planet_flattening)
        return figure.InverseLine(*source, *receiver)

    def _arrivals(self, rays: Result, query: _Query) -> Arrivals:
        arrivals = Arrivals([], self.model)
        for ray in rays.records():
            if math.isnan(ray["time_s"]):
                continue
            is_body_wave = not ray["phase"].endswith("kmps")
            arrival = Arrival(
                name=ray["phase"],
                purist_name=purist_name(ray["phase"], self.earth.model),
                distance=query.distance_deg,
                purist_dist=math.radians(ray["travelled_deg"]),
                time=ray["time_s"],
                ray_param=math.degrees(ray["ray_param_s_deg"]),
                takeoff_angle=ray["takeoff_deg"] * is_body_wave,
                incident_angle=ray["incidence_deg"] * is_body_wave,
                source_depth=query.depth_km,
                receiver_depth=query.receiver_depth_km,
            )
            arrivals.append(arrival)
        return arrivals


def _number(name: str, value: Any) -> float:
    try:
        number = float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InvalidInput(None, name, f"{value!r:.60} is not one finite number")
    return number


def _place(end: str, latitude: Any, longitude: Any) -> tuple[float, float]:
    lat = _number(f"{end}_latitude_in_deg", latitude)
    if abs(lat) > 90:
        raise InvalidInput(None, f"{end}_latitude_in_deg", f"{lat:g} is not between -90 and 90")
    return lat, _number(f"{end}_longitude_in_deg", longitude)


def _records(arrival: Arrival, points: Any) -> np.ndarray:
    records = np.empty(len(points["time_s"]), TimeDist)
    records["p"], records["time"] = arrival.ray_param, points["time_s"]
    records["dist"], records["depth"] = np.radians(points["distance_deg"]), points["depth_km"]
    return records


def _pierce_records(arrival: Arrival, corners: Paths, passes: Paths, ray: int) -> np.ndarray:
    own, passed = corners.ray(ray), passes.ray(ray)
    is_corner = own["point"] != "crossing"
    gaps_km = np.abs(passed["path_km"][:, np.newaxis] - own["path_km"][is_corner])
    is_new = gaps_km.min(axis=1) > SAME_POINT_KM
    records = np.append(_records(arrival, own)[is_corner], _records(arrival, passed)[is_new])
    return records[records["time"].argsort(kind="stable")]


def _placed(arrivals: Arrivals, attribute: str, line: Any) -> Arrivals:
    for arrival in arrivals:
        is_long_way = arrival.purist_distance % 360 > 180
        arrival.azimuth = (line.azi1 + 180) % 360 if is_long_way else line.azi1
        points = getattr(arrival, attribute)
        arcs_deg = np.degrees(-points["dist"] if is_long_way else points["dist"])
        places = map(line.ArcPosition, arcs_deg.tolist())
        rows = zip(points.tolist(), places, strict=True)
        records = [(*point, place["lat2"], place["lon2"]) for point, place in rows]
        setattr(arrival, attribute, np.array(records, TimeDistGeo))
    return arrivals
