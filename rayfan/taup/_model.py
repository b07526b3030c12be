"""ObsPy's `TauPyModel`, which answers one query a call through `rayfan.Earth`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from geographiclib.geodesic import Geodesic

from rayfan._core.errors import InvalidInput
from rayfan._core.result import Result
from rayfan._earth import Earth
from rayfan._opening import open as open_earth
from rayfan._paths import Paths
from rayfan.taup._arrivals import Arrival, Arrivals, TimeDist, TimeDistGeo
from rayfan.taup._built_models import resolve_model
from rayfan.taup._names import phase_names, purist_name
from rayfan.taup._tau_model import TauModel
from rayfan_rays.model import Interpolation

ALL_PHASES = ("ttall",)
FIELDS = ("phase", "time_s", "ray_param_s_deg", "takeoff_deg", "incidence_deg", "travelled_deg")
PATH_FIELDS = (*FIELDS, "path_km", "distance_deg", "depth_km", "point", "wave")
PATH_STEP_KM = 20.0
SAME_POINT_KM = 1e-4  # points closer than this along a ray are listed once


class _TauPQuery:
    """The checked arguments of one call of a `TauPyModel` method.

    `arguments` holds the same query as keywords of `Earth.times` and `Earth.paths`. If there is no
    phase, they hold no row.
    """

    def __init__(self, depth: Any, distance: Any, phase_list: Iterable[str], receiver: Any) -> None:
        phases = phase_names(phase_list)
        self.depth_km = _finite_number("source_depth_in_km", depth)
        self.distance_deg = _finite_number("distance_in_degree", distance)
        self.receiver_depth_km = _finite_number("receiver_depth_in_km", receiver)
        angle_deg = abs(self.distance_deg) % 360  # ObsPy takes any angle
        self.arguments: dict[str, Any] = {
            "phase": ",".join(phases) or [],
            "depth_km": self.depth_km,
            "distance_deg": min(angle_deg, 360 - angle_deg),
            "receiver_depth_km": self.receiver_depth_km,
            "arrivals": "all",
        }


class TauPyModel:
    """A velocity model with the methods of ``obspy.taup.TauPyModel``.

    It uses the tables that exist and traces the other rays, so no call waits for tables to be
    built. For many queries, give arrays to the methods of `earth`, which is far faster. The
    keyword-only parameters are those of :func:`rayfan.open`.

    Parameters
    ----------
    model : str, path-like or rayfan.Model, default "iasp91"
        One of ObsPy's model names, a ``.npz`` file from its ``build_taup_model``, or anything that
        `rayfan.open` takes.
    verbose : bool, default False
        Has no effect.
    planet_flattening : float, default 0
        Flattening of the ellipsoid on which the ``_geo`` methods find distances and places. Rays
        and times remain those of a sphere.
    cache : object, optional
        Has no effect.
    threads : int, optional
        How many threads work on one call; by default one for each core.
    interpolation : {"linear", "spline"}, optional
        How velocity varies between nodes; by default as in the store or `model`, or else linear.
    tables : str or path-like, optional
        Folder of stores; by default ``RAYFAN_TABLES``, or the user's cache folder.
    build : bool, default False
        Whether missing tables are built on first use.
    continue_with : str, optional
        Model to put under a model that stops short of the centre.
    radius_km : float, optional
        The planet's radius in km, for such a model.
    q_from : str, optional
        Model whose Q to borrow.
    diffraction_deg, head_wave_deg : float, default 60 and 20
        How far diffracted waves and head waves run along their interface, in degrees.

    Attributes
    ----------
    earth : rayfan.Earth
        The opened model that answers the queries.
    model : TauModel
        What scripts read from ObsPy's: ``radius_of_planet``, ``moho_depth``, ``cmb_depth`` and
        ``iocb_depth`` in km, ``get_branch_depths()``, and the velocity model ``s_mod.v_mod``.
    planet_flattening : float
        As given.

    Examples
    --------
    >>> from rayfan.taup import TauPyModel
    >>> model = TauPyModel("ak135")
    >>> round(model.get_travel_times(100, 40, ["P"])[0].time, 1)
    444.9
    >>> model.model.cmb_depth
    2891.5
    """

    earth: Earth
    model: TauModel
    planet_flattening: float

    def __init__(
        self,
        model: Any = "iasp91",
        verbose: bool = False,
        planet_flattening: float = 0.0,
        cache: Any = None,
        *,
        threads: int | None = None,
        interpolation: Interpolation | None = None,
        tables: str | os.PathLike[str] | None = None,
        build: bool = False,
        continue_with: str | None = None,
        radius_km: float | None = None,
        q_from: str | None = None,
        diffraction_deg: float = 60.0,
        head_wave_deg: float = 20.0,
    ) -> None:
        self.earth = open_earth(
            resolve_model(model),
            threads=threads,
            interpolation=interpolation,
            tables=tables,
            build=build,
            continue_with=continue_with,
            radius_km=radius_km,
            q_from=q_from,
            diffraction_deg=diffraction_deg,
            head_wave_deg=head_wave_deg,
        )
        self.model = TauModel(self.earth.model)
        self.verbose, self.planet_flattening = verbose, planet_flattening

    def get_travel_times(
        self,
        source_depth_in_km: float,
        distance_in_degree: float | None = None,
        phase_list: Iterable[str] = ALL_PHASES,
        receiver_depth_in_km: float = 0.0,
        ray_param_tol: float = 0.1,
    ) -> Arrivals:
        """Return every arrival of some phases at one distance, in order of time.

        Parameters
        ----------
        source_depth_in_km : float
            Source depth in km.
        distance_in_degree : float
            Epicentral distance in degrees, which must be given. Any angle will do: 320 means 40.
        phase_list : iterable of str, default ("ttall",)
            Phase names, or groups such as ``"ttbasic"``.
        receiver_depth_in_km : float, default 0
            Receiver depth in km.
        ray_param_tol : float, default 0.1
            Has no effect, since rays are exact for the model.

        Returns
        -------
        Arrivals
            An `Arrival` for each ray; empty if there is none.

        Raises
        ------
        ValueError
            For an impossible phase name, depth or distance.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> for arrival in model.get_travel_times(100, 40, ["P", "S"]):
        ...     print(arrival.name, round(arrival.time, 1))
        P 444.9
        S 803.0
        """
        query = _TauPQuery(source_depth_in_km, distance_in_degree, phase_list, receiver_depth_in_km)
        return self._arrivals(self.earth.times(**query.arguments, fields=FIELDS), query)

    def get_pierce_points(
        self,
        source_depth_in_km: float,
        distance_in_degree: float,
        phase_list: Iterable[str] = ALL_PHASES,
        receiver_depth_in_km: float = 0.0,
        add_depth: Iterable[float] | None = (),
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """Return every arrival at one distance, with the points at which it pierces interfaces.

        The points are the ends and turns of each ray, and where it passes a discontinuity, the
        depth of the source or the receiver, or an added depth.

        Parameters
        ----------
        source_depth_in_km : float
            Source depth in km.
        distance_in_degree : float
            Epicentral distance in degrees, which must be given. Any angle will do: 320 means 40.
        phase_list : iterable of str, default ("ttall",)
            Phase names, or groups such as ``"ttbasic"``.
        receiver_depth_in_km : float, default 0
            Receiver depth in km.
        add_depth : iterable of float, default ()
            Further depths to pierce, in km.
        ray_param_tol : float, default 1e-6
            Has no effect, since rays are exact for the model.

        Returns
        -------
        Arrivals
            In order of time, each with its points in ``pierce``.

        Raises
        ------
        ValueError
            For an impossible phase name, depth or distance.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> pierce = model.get_pierce_points(100, 40, ["P"])[0].pierce
        >>> pierce["time"][pierce["depth"] == 410].round(1)  # on the way down, and on the way up
        array([ 48.7, 379.6])
        """
        query = _TauPQuery(source_depth_in_km, distance_in_degree, phase_list, receiver_depth_in_km)
        paths = self.earth.paths(**query.arguments, step_km=math.inf, fields=PATH_FIELDS)
        depths_km = [*self.model.get_branch_depths(), query.depth_km, query.receiver_depth_km]
        depths_km.extend(() if add_depth is None else add_depth)
        pierced = self.earth.pierce_points(**query.arguments, pierce_depth_km=depths_km)
        arrivals = self._arrivals(paths.rays, query)
        for number, arrival in enumerate(arrivals):
            arrival.pierce = _pierce_records(arrival, paths, pierced, number)
        return arrivals

    def get_ray_paths(
        self,
        source_depth_in_km: float,
        distance_in_degree: float | None = None,
        phase_list: Iterable[str] = ALL_PHASES,
        receiver_depth_in_km: float = 0.0,
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """Return every arrival at one distance, with points every 20 km along its ray.

        Parameters
        ----------
        source_depth_in_km : float
            Source depth in km.
        distance_in_degree : float
            Epicentral distance in degrees, which must be given. Any angle will do: 320 means 40.
        phase_list : iterable of str, default ("ttall",)
            Phase names, or groups such as ``"ttbasic"``.
        receiver_depth_in_km : float, default 0
            Receiver depth in km.
        ray_param_tol : float, default 1e-6
            Has no effect, since rays are exact for the model.

        Returns
        -------
        Arrivals
            In order of time, each with its points in ``path``. Interfaces and turns get points too.

        Raises
        ------
        ValueError
            For an impossible phase name, depth or distance.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> path = model.get_ray_paths(100, 40, ["P"])[0].path
        >>> round(path["depth"].max())  # the turning depth in km
        968
        """
        query = _TauPQuery(source_depth_in_km, distance_in_degree, phase_list, receiver_depth_in_km)
        paths = self.earth.paths(**query.arguments, step_km=PATH_STEP_KM, fields=PATH_FIELDS)
        arrivals = self._arrivals(paths.rays, query)
        for number, arrival in enumerate(arrivals):
            points = paths.ray(number)
            arrival.path, arrival._is_s = _time_dist(arrival, points), points["wave"] == "S"
        return arrivals

    def get_travel_times_geo(
        self,
        source_depth_in_km: float,
        source_latitude_in_deg: float,
        source_longitude_in_deg: float,
        receiver_latitude_in_deg: float,
        receiver_longitude_in_deg: float,
        phase_list: Iterable[str] = ALL_PHASES,
        ray_param_tol: float = 0.1,
    ) -> Arrivals:
        """Return every arrival between two places on the map, in order of time.

        The model's ``planet_flattening`` affects only the distance. :meth:`rayfan.Earth.pairs`
        corrects the time for ellipticity too.

        Parameters
        ----------
        source_depth_in_km : float
            Source depth in km.
        source_latitude_in_deg, source_longitude_in_deg : float
            Place of the source, in degrees.
        receiver_latitude_in_deg, receiver_longitude_in_deg : float
            Place of the receiver, in degrees. It is at the surface.
        phase_list : iterable of str, default ("ttall",)
            Phase names, or groups such as ``"ttbasic"``.
        ray_param_tol : float, default 0.1
            Has no effect, since rays are exact for the model.

        Returns
        -------
        Arrivals
            An `Arrival` for each ray; empty if there is none.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> arrival = model.get_travel_times_geo(29, 38.3, 142.4, 48.3, 8.3, ["P"])[0]
        >>> round(arrival.distance, 1), round(arrival.time, 1)
        (84.3, 749.0)
        """
        source = source_latitude_in_deg, source_longitude_in_deg
        geodesic = self._geodesic(source, (receiver_latitude_in_deg, receiver_longitude_in_deg))
        return self.get_travel_times(source_depth_in_km, geodesic.a13, phase_list)

    def get_pierce_points_geo(
        self,
        source_depth_in_km: float,
        source_latitude_in_deg: float,
        source_longitude_in_deg: float,
        receiver_latitude_in_deg: float,
        receiver_longitude_in_deg: float,
        phase_list: Iterable[str] = ALL_PHASES,
        resample: bool = False,
        add_depth: Iterable[float] | None = (),
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """Return every arrival between two places, with its pierce points on the map.

        Parameters
        ----------
        source_depth_in_km : float
            Source depth in km.
        source_latitude_in_deg, source_longitude_in_deg : float
            Place of the source, in degrees.
        receiver_latitude_in_deg, receiver_longitude_in_deg : float
            Place of the receiver, in degrees. It is at the surface.
        phase_list : iterable of str, default ("ttall",)
            Phase names, or groups such as ``"ttbasic"``.
        resample : bool, default False
            Has no effect, since paths are dense already.
        add_depth : iterable of float, default ()
            Further depths to pierce, in km.
        ray_param_tol : float, default 1e-6
            Has no effect, since rays are exact for the model.

        Returns
        -------
        Arrivals
            As from `get_pierce_points`, with ``azimuth``, and ``lat`` and ``lon`` in ``pierce``.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> pierce = model.get_pierce_points_geo(29, 38.3, 142.4, 48.3, 8.3, ["P"])[0].pierce
        >>> pierce["lat"][pierce["depth"] == 410].round(1)
        array([39.6, 49.6])
        """
        source = source_latitude_in_deg, source_longitude_in_deg
        geodesic = self._geodesic(source, (receiver_latitude_in_deg, receiver_longitude_in_deg))
        arrivals = self.get_pierce_points(
            source_depth_in_km, geodesic.a13, phase_list, 0.0, add_depth
        )
        return _with_coordinates(arrivals, "pierce", geodesic)

    def get_ray_paths_geo(
        self,
        source_depth_in_km: float,
        source_latitude_in_deg: float,
        source_longitude_in_deg: float,
        receiver_latitude_in_deg: float,
        receiver_longitude_in_deg: float,
        phase_list: Iterable[str] = ALL_PHASES,
        resample: bool = False,
        ray_param_tol: float = 1e-6,
    ) -> Arrivals:
        """Return every arrival between two places, with its ray's path on the map.

        Parameters
        ----------
        source_depth_in_km : float
            Source depth in km.
        source_latitude_in_deg, source_longitude_in_deg : float
            Place of the source, in degrees.
        receiver_latitude_in_deg, receiver_longitude_in_deg : float
            Place of the receiver, in degrees. It is at the surface.
        phase_list : iterable of str, default ("ttall",)
            Phase names, or groups such as ``"ttbasic"``.
        resample : bool, default False
            Has no effect, since paths are dense already.
        ray_param_tol : float, default 1e-6
            Has no effect, since rays are exact for the model.

        Returns
        -------
        Arrivals
            As from `get_ray_paths`, with ``azimuth``, and ``lat`` and ``lon`` in ``path``.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> path = model.get_ray_paths_geo(29, 38.3, 142.4, 48.3, 8.3, ["P"])[0].path
        >>> print(path["lat"].max().round(1))  # the great circle's northernmost point
        67.9
        """
        source = source_latitude_in_deg, source_longitude_in_deg
        geodesic = self._geodesic(source, (receiver_latitude_in_deg, receiver_longitude_in_deg))
        arrivals = self.get_ray_paths(source_depth_in_km, geodesic.a13, phase_list)
        return _with_coordinates(arrivals, "path", geodesic)

    def _geodesic(self, source: tuple[float, float], receiver: tuple[float, float]) -> Any:
        """Return the geodesic between two (lat, lon). Its arc ``a13`` is ObsPy's distance."""
        ends_deg = *_lat_lon("source", *source), *_lat_lon("receiver", *receiver)
        return Geodesic(self.model.radius_of_planet, self.planet_flattening).InverseLine(*ends_deg)

    def _arrivals(self, rays: Result, query: _TauPQuery) -> Arrivals:
        """Convert the rays that were found to ObsPy's objects and units."""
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


def _finite_number(name: str, value: Any) -> float:
    """Return the argument `name` as one finite float, or raise `InvalidInput`."""
    try:
        number = float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InvalidInput(None, name, f"{value!r:.60} is not one finite number")
    return number


def _lat_lon(end: str, latitude: Any, longitude: Any) -> tuple[float, float]:
    """Check and return the coordinates of one `end` of a ray, "source" or "receiver"."""
    lat = _finite_number(f"{end}_latitude_in_deg", latitude)
    if abs(lat) > 90:
        raise InvalidInput(None, f"{end}_latitude_in_deg", f"{lat:g} is not between -90 and 90")
    return lat, _finite_number(f"{end}_longitude_in_deg", longitude)


def _time_dist(arrival: Arrival, points: Any) -> np.ndarray:
    """Convert the points of one ray to ObsPy's `TimeDist` records."""
    records = np.empty(len(points["time_s"]), TimeDist)
    records["p"], records["time"] = arrival.ray_param, points["time_s"]
    records["dist"], records["depth"] = np.radians(points["distance_deg"]), points["depth_km"]
    return records


def _pierce_records(arrival: Arrival, paths: Paths, pierced: Paths, ray: int) -> np.ndarray:
    """Merge the ends and turns of ray number `ray` with its `pierced` depths, in order of time."""
    on_path, at_depths = paths.ray(ray), pierced.ray(ray)
    is_end_or_turn = on_path["point"] != "crossing"
    apart_km = np.abs(at_depths["path_km"][:, np.newaxis] - on_path["path_km"][is_end_or_turn])
    is_new = apart_km.min(axis=1) > SAME_POINT_KM
    ends_and_turns = _time_dist(arrival, on_path)[is_end_or_turn]
    records = np.append(ends_and_turns, _time_dist(arrival, at_depths)[is_new])
    return records[records["time"].argsort(kind="stable")]


def _with_coordinates(arrivals: Arrivals, attribute: str, geodesic: Any) -> Arrivals:
    """Give each arrival its azimuth, and coordinates in its `attribute`, "pierce" or "path"."""
    for arrival in arrivals:
        is_long_way = arrival.purist_distance % 360 > 180
        arrival.azimuth = (geodesic.azi1 + 180) % 360 if is_long_way else geodesic.azi1
        points = getattr(arrival, attribute)
        arcs_deg = np.degrees(-points["dist"] if is_long_way else points["dist"])
        places = map(geodesic.ArcPosition, arcs_deg.tolist())
        rows = zip(points.tolist(), places, strict=True)
        records = [(*point, place["lat2"], place["lon2"]) for point, place in rows]
        setattr(arrival, attribute, np.array(records, TimeDistGeo))
    return arrivals
