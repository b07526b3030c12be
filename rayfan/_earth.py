"""`Earth`, whose methods are the questions that rayfan answers.

Each method names its arguments, chooses the columns of its result, and hands both to the
`ArrivalSolver`, or to the part of the package that is built on it.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.inputs import (
    MAX_POINTS,
    Arrivals,
    Inputs,
    Method,
    Naming,
    OnInvalid,
    Options,
    as_names,
)
from rayfan._core.result import Result
from rayfan._corrections.crust import CrustChoice
from rayfan._fields.basic import TIME_FIELDS, needs_of
from rayfan._fields.pairs import (
    DEFAULT_CORRECTIONS,
    check_frequency,
    choose_corrections,
    pair_fields,
)
from rayfan._fields.scalar import SCALAR_TYPES, scalar_first_arrival
from rayfan._grids.grid import Grid
from rayfan._grids.model_3d import Model3DChoice
from rayfan._paths import Paths
from rayfan._paths.finding import PathSampling, find_paths, pierce_sampling
from rayfan._reports import describe_model, describe_store
from rayfan._tomography.lags import Form, conversion_lags
from rayfan._tomography.matrix import MatrixKind, build_matrix
from rayfan._waves.amplitude import amplitude_arguments
from rayfan._waves.paraxial import find_paraxial_times
from rayfan._waves.points import place_points
from rayfan._waves.pulse import Spectrum, pulse_of
from rayfan._waves.sensitivity import find_kernels
from rayfan_rays.cores import core_count
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model
from rayfan_rays.phases import DEFAULT_PHASES
from rayfan_rays.two_point import Tracer
from rayfan_tables.cache import TableBuilder, TableCache
from rayfan_tables.settings import BuildSettings


def _load_builder() -> TableBuilder:
    """Import the builder, which is not needed until a table is missing."""
    from rayfan_builder import on_demand

    return on_demand


class Earth:
    """A planet's model with its travel-time tables.

    `rayfan.open` is the usual way to make one. Any number of threads may share it, and it can be
    sent to other processes.

    Parameters
    ----------
    model : Model
        The velocity model.
    store : str or path-like
        Path or fsspec URL of the model's store of tables, which need not exist yet.
    threads : int, optional
        How many threads work on one call; by default as many as there are cores.
    build : bool, default True
        Build and store a missing table at its first use. If False, such a phase is traced.
    diffraction_deg : float, default 60
        How far a diffracted wave may run along its interface, in degrees.
    head_wave_deg : float, default 20
        How far a head wave may, in degrees.

    Attributes
    ----------
    model : Model
        The velocity model.

    Examples
    --------
    >>> import rayfan
    >>> rayfan.open("ak135")
    <rayfan.Earth ak135, radius 6371 km>
    """

    def __init__(
        self,
        model: Model,
        store: str | os.PathLike[str],
        *,
        threads: int | None = None,
        build: bool = True,
        diffraction_deg: float = 60.0,
        head_wave_deg: float = 20.0,
    ) -> None:
        if threads is not None and (not isinstance(threads, int | np.integer) or threads < 1):
            raise ValueError(f"threads must be a whole number from 1 up, or None; not {threads!r}")
        extents_deg = {"diffraction_deg": diffraction_deg, "head_wave_deg": head_wave_deg}
        for name, extent_deg in extents_deg.items():
            if not 0 <= extent_deg <= 360:
                raise ValueError(f"{name} must lie between 0 and 360, not {extent_deg}")
        self.model = model
        self._settings = {"threads": threads, "build": build, **extents_deg}
        tracer = Tracer(cut_into_layers(model))
        self._table_cache = TableCache(model, tracer.layers, os.fspath(store), build, _load_builder)
        threads = threads or core_count()
        self._solver = ArrivalSolver(self._table_cache, tracer, threads, **extents_deg)

    @property
    def name(self) -> str:
        """The name of the model."""
        return self.model.name

    @property
    def store(self) -> str:
        """The path or URL where the tables are, or will be once they are built."""
        return str(self._table_cache.location)

    @property
    def tabled_phases(self) -> tuple[str, ...]:
        """The names of the phases that the store has tables for."""
        store = self._table_cache.store
        return tuple(describe_store(store)["phases"]) if store else ()

    def times(
        self,
        phase: Any,
        depth_km: ArrayLike,
        distance_deg: ArrayLike,
        *,
        receiver_depth_km: ArrayLike = 0,
        frequency_hz: ArrayLike | None = None,
        moment_tensor_n_m: ArrayLike | None = None,
        azimuth_deg: ArrayLike | None = None,
        arrivals: Arrivals = "first",
        fields: Iterable[str] | None = None,
        naming: Naming = "taup",
        method: Method = "auto",
        on_invalid: OnInvalid = "raise",
    ) -> Result:
        """Compute travel times from sources at given depths to receivers at given distances.

        The arguments from `phase` to `azimuth_deg` broadcast against each other, and each element
        is one query.

        Parameters
        ----------
        phase : str or array_like of str
            A name (``"PKP"``), a group (``"first_P"``, ``"ttall"``), or several with commas
            (``"P,p"``), whose rays are then taken together.
        depth_km : array_like
            Depth of the source in km, from -10 to just short of the centre.
        distance_deg : array_like
            Epicentral distance in degrees, from 0 to 180. Rays that go the long way round are
            found too.
        receiver_depth_km : array_like, default 0
            Depth of the receiver in km.
        frequency_hz : array_like, optional
            Frequency in Hz at which the amplitude fields are attenuated; by default they are not.
        moment_tensor_n_m : array_like, optional
            Mrr, Mtt, Mpp, Mrt, Mrp and Mtp in N m along the last axis, for the amplitude fields.
            By default the source is a unit force.
        azimuth_deg : array_like, optional
            Azimuth from source to receiver in degrees; it goes with `moment_tensor_n_m`.
        arrivals : {"first", "all"}, default "first"
            ``"first"`` gives the earliest ray of each query, in the queries' shape, with NaN where
            there is none. ``"all"`` gives a line for every ray, in order of ``row`` and time.
        fields : list of str, optional
            The columns wanted; the others are not computed. By default, those under Returns.
        naming : {"taup", "iaspei"}, default "taup"
            Whose names `phase` holds. Bulletins use IASPEI's.
        method : {"auto", "table", "trace"}, default "auto"
            ``"auto"`` interpolates in tables, and traces what they do not cover. ``"table"`` takes
            such a query as invalid. ``"trace"`` traces every ray.
        on_invalid : {"raise", "flag"}, default "raise"
            Raise for an invalid query, or give it the status ``invalid`` and a ``reason``.

        Returns
        -------
        Result
            With ``row``, ``phase``, ``status``, ``method``, ``time_s``, ``ray_param_s_deg``,
            ``dtdz_s_km`` (∂T/∂depth), ``takeoff_deg`` and ``incidence_deg``. On request there are
            ``branch``, ``length_km``, ``travelled_deg``, ``turning_depth_km``, ``dpdd_s_deg2``,
            ``tstar_s``, ``spreading_km``, ``kmah``, and the amplitudes and coefficients.

        Raises
        ------
        InvalidInput
            For an invalid option, and by default for the first invalid query.

        See Also
        --------
        pairs : The same between events and stations, with corrections.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> earth.times("P", depth_km=[10, 600], distance_deg=[35, 72])["time_s"].round(2)
        array([412.51, 624.13])
        >>> earth.times("P,PcP", 100, 40, arrivals="all", fields=["phase", "time_s"])
        row  phase    time_s
          0  P      444.8580
          0  PcP    568.0709
        """
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_distance(depth_km, distance_deg, receiver_depth_km)
        is_plain = frequency_hz is moment_tensor_n_m is azimuth_deg is None
        if is_plain and SCALAR_TYPES.issuperset(map(type, numbers.values())):
            result = scalar_first_arrival(self._solver, phase, options, fields, **numbers)
            if result is not None:
                return result
        functions = TIME_FIELDS.choose(fields, options)
        if not is_plain:
            numbers |= amplitude_arguments(
                functions, moment_tensor_n_m, frequency_hz=frequency_hz, azimuth_deg=azimuth_deg
            )
        return self._solver.gather(Inputs(phase, numbers, options), functions, needs_of(functions))

    def pairs(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        *,
        station_elevation_m: ArrayLike = 0,
        receiver_depth_km: ArrayLike = 0,
        corrections: Iterable[str] | None = DEFAULT_CORRECTIONS,
        crust: CrustChoice = None,
        model_3d: Model3DChoice = None,
        frequency_hz: ArrayLike | None = None,
        moment_tensor_n_m: ArrayLike | None = None,
        arrivals: Arrivals = "first",
        fields: Iterable[str] | None = None,
        naming: Naming = "taup",
        method: Method = "auto",
        on_invalid: OnInvalid = "raise",
    ) -> Result:
        """Compute travel times from events to stations, with corrections for the real Earth.

        The arguments that describe a pair broadcast against each other. The corrections are those
        of Tian et al. (2007), sec. 3.5.

        Parameters
        ----------
        phase : str or array_like of str
            A name, a group, or several with commas, as for :meth:`times`.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the event in degrees.
        depth_km : array_like
            Depth of the event in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station in degrees.
        station_elevation_m : array_like, default 0
            Height of the ground at the station above sea level, in m.
        receiver_depth_km : array_like, default 0
            Depth of the sensor below that ground, in km.
        corrections : list of str or None, default ("ellipticity", "elevation")
            Any of those two, ``"crust"``, ``"dispersion"`` and ``"mantle_3d"``; None for none. On
            another planet the default is ``"elevation"`` alone.
        crust : str or path-like, optional
            A folder with the files of CRUST1.0, for ``"crust"``; by default CRUST2.0 is used.
        model_3d : Model3D, path-like or list of path-like, optional
            The 3-D model, or its netCDF files, that ``"mantle_3d"`` needs.
        frequency_hz : array_like, optional
            Frequency in Hz, for ``"dispersion"`` and for the amplitude fields.
        moment_tensor_n_m : array_like, optional
            Six components in N m, as for :meth:`times`.
        fields : list of str, optional
            The columns wanted. Those of :meth:`times` can be had, and ``dtdlat_s_deg`` and
            ``dtdlon_s_deg``, the derivatives of ``model_time_s`` by the event's place. With their
            corrections there are also ``core_arc_ellipticity_s`` and ``water_delay_s``.
        arrivals, naming, method, on_invalid : str, optional
            As for :meth:`times`.

        Returns
        -------
        Result
            The columns of :meth:`times`, with ``distance_deg``, ``azimuth_deg``,
            ``back_azimuth_deg``, ``model_time_s`` and one for each correction, such as
            ``ellipticity_s``. ``time_s`` is ``model_time_s`` plus the corrections. With the crust
            comes ``crust_note``, which marks the rays whose correction is rough.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> found = earth.pairs(["P", "S"], 38.3, 142.4, 24, 46.5, 9.8, station_elevation_m=1850)
        >>> found["time_s"].round(2), found["elevation_s"].round(2)
        (array([ 756.02, 1386.14]), array([0.31, 0.51]))
        """
        options = Options(arrivals, naming, method, on_invalid)
        chosen = choose_corrections(self.model, corrections, crust, model_3d)
        functions = pair_fields(chosen).choose(fields, options)
        check_frequency(frequency_hz is not None, chosen, functions)
        numbers = {
            "event_lat": event_lat,
            "event_lon": event_lon,
            "depth_km": depth_km,
            "station_lat": station_lat,
            "station_lon": station_lon,
            "station_elevation_m": station_elevation_m,
            "receiver_depth_km": receiver_depth_km,
            **amplitude_arguments(functions, moment_tensor_n_m),
        }
        if frequency_hz is not None:
            numbers["frequency_hz"] = frequency_hz
        return self._solver.gather(Inputs(phase, numbers, options), functions, needs_of(functions))

    def paths(
        self,
        phase: Any,
        depth_km: ArrayLike,
        distance_deg: ArrayLike,
        *,
        step_km: float = 20,
        dynamic: bool = False,
        max_points: int | None = MAX_POINTS,
        receiver_depth_km: ArrayLike = 0,
        arrivals: Arrivals = "first",
        fields: Iterable[str] | None = None,
        naming: Naming = "taup",
        method: Method = "auto",
        on_invalid: OnInvalid = "raise",
    ) -> Paths:
        """Compute points along the rays from sources at given depths to given distances.

        Parameters
        ----------
        phase : str or array_like of str
            A name, a group, or several with commas, as for :meth:`times`.
        depth_km : array_like
            Depth of the source in km.
        distance_deg : array_like
            Epicentral distance in degrees, from 0 to 180.
        step_km : float, default 20
            Spacing of the points along the ray in km, from 0.001 to ``inf``. There are points too
            where a ray crosses an interface, bounces or turns.
        dynamic : bool, default False
            Add P, Q and the Hessians of dynamic ray tracing; Tian et al. (2007), eq. 11-16.
        max_points : int or None, default 200 million
            Raise `TooManyPoints`, before taking their memory, if there would be more points.
        receiver_depth_km : array_like, default 0
            Depth of the receiver in km.
        fields : list of str, optional
            The columns wanted; by default the usual ones. The points keep all of theirs if none is
            named, and the rays always ``row``, ``phase``, ``status``, ``method`` and ``time_s``.
        arrivals, naming, method, on_invalid : str, optional
            As for :meth:`times`.

        Returns
        -------
        Paths
            For each point ``path_km``, ``distance_deg``, ``depth_km``, ``time_s``, ``wave``,
            ``leg`` and the kind of ``point``; and in ``rays``, a line for each ray.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> ray = earth.paths("P", depth_km=100, distance_deg=40).ray(0)
        >>> ray["depth_km"][ray["point"] == "turning"].round()
        array([968.])
        """
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_distance(depth_km, distance_deg, receiver_depth_km)
        sampling = PathSampling(step_km, dynamic, max_points=max_points)
        return find_paths(self._solver, phase, numbers, sampling, options, TIME_FIELDS, fields)

    def pair_paths(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        *,
        step_km: float = 20,
        dynamic: bool = False,
        max_points: int | None = MAX_POINTS,
        receiver_depth_km: ArrayLike = 0,
        arrivals: Arrivals = "first",
        fields: Iterable[str] | None = None,
        naming: Naming = "taup",
        method: Method = "auto",
        on_invalid: OnInvalid = "raise",
    ) -> Paths:
        """Compute points along the rays from events to stations, with their places on the map.

        The rays are those of the spherical model, without corrections.

        Parameters
        ----------
        phase : str or array_like of str
            A name, a group, or several with commas, as for :meth:`times`.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the event in degrees.
        depth_km : array_like
            Depth of the event in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station in degrees.
        step_km : float, default 20
            Spacing of the points along the ray in km, from 0.001 to ``inf``. There are points too
            where a ray crosses an interface, bounces or turns.
        dynamic : bool, default False
            Add P, Q and the Hessians of dynamic ray tracing; Tian et al. (2007), eq. 11-16.
        max_points : int or None, default 200 million
            Raise `TooManyPoints`, before taking their memory, if there would be more points.
        receiver_depth_km : array_like, default 0
            Depth of the receiver in km.
        fields : list of str, optional
            The columns wanted; by default the usual ones. The points keep all of theirs if none is
            named, and the rays always ``row``, ``phase``, ``status``, ``method`` and ``time_s``.
        arrivals, naming, method, on_invalid : str, optional
            As for :meth:`times`.

        Returns
        -------
        Paths
            As from :meth:`paths`, with each point's geographic ``lat`` and ``lon`` in degrees.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> ray = earth.pair_paths("PP", 0, 0, 10, 0, 100).ray(0)
        >>> ray["lon"][ray["point"] == "bounce"].round(1)
        array([50.])
        """
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_place(
            event_lat, event_lon, depth_km, station_lat, station_lon, receiver_depth_km
        )
        sampling = PathSampling(step_km, dynamic, max_points=max_points)
        return find_paths(self._solver, phase, numbers, sampling, options, pair_fields({}), fields)

    def pierce_points(
        self,
        phase: Any,
        depth_km: ArrayLike,
        distance_deg: ArrayLike,
        *,
        pierce_depth_km: ArrayLike | None = None,
        max_points: int | None = MAX_POINTS,
        receiver_depth_km: ArrayLike = 0,
        arrivals: Arrivals = "first",
        fields: Iterable[str] | None = None,
        naming: Naming = "taup",
        method: Method = "auto",
        on_invalid: OnInvalid = "raise",
    ) -> Paths:
        """Find where rays pass given depths.

        Parameters
        ----------
        phase : str or array_like of str
            A name, a group, or several with commas, as for :meth:`times`.
        depth_km : array_like
            Depth of the source in km.
        distance_deg : array_like
            Epicentral distance in degrees, from 0 to 180.
        pierce_depth_km : array_like, optional
            Depths in km, the same for all rays. By default, those of the model's interfaces.
        max_points : int or None, default 200 million
            Raise `TooManyPoints`, before taking their memory, if there would be more points.
        receiver_depth_km : array_like, default 0
            Depth of the receiver in km.
        fields : list of str, optional
            The columns wanted; by default the usual ones. The points keep all of theirs if none is
            named, and the rays always ``row``, ``phase``, ``status``, ``method`` and ``time_s``.
        arrivals, naming, method, on_invalid : str, optional
            As for :meth:`times`.

        Returns
        -------
        Paths
            With the columns of :meth:`paths`, and a point for each passage, from source to
            receiver.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> earth.pierce_points("P", 100, 40, pierce_depth_km=660)["distance_deg"].round(2)
        array([ 5.8 , 33.59])
        """
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_distance(depth_km, distance_deg, receiver_depth_km)
        sampling = pierce_sampling(self.model, pierce_depth_km, max_points)
        return find_paths(self._solver, phase, numbers, sampling, options, TIME_FIELDS, fields)

    def pair_pierce_points(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        *,
        pierce_depth_km: ArrayLike | None = None,
        max_points: int | None = MAX_POINTS,
        receiver_depth_km: ArrayLike = 0,
        arrivals: Arrivals = "first",
        fields: Iterable[str] | None = None,
        naming: Naming = "taup",
        method: Method = "auto",
        on_invalid: OnInvalid = "raise",
    ) -> Paths:
        """Find where the rays from events to stations pass given depths, on the map.

        Parameters
        ----------
        phase : str or array_like of str
            A name, a group, or several with commas, as for :meth:`times`.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the event in degrees.
        depth_km : array_like
            Depth of the event in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station in degrees.
        pierce_depth_km : array_like, optional
            Depths in km, the same for all rays. By default, those of the model's interfaces.
        max_points : int or None, default 200 million
            Raise `TooManyPoints`, before taking their memory, if there would be more points.
        receiver_depth_km : array_like, default 0
            Depth of the receiver in km.
        fields : list of str, optional
            The columns wanted; by default the usual ones. The points keep all of theirs if none is
            named, and the rays always ``row``, ``phase``, ``status``, ``method`` and ``time_s``.
        arrivals, naming, method, on_invalid : str, optional
            As for :meth:`times`.

        Returns
        -------
        Paths
            As from :meth:`pierce_points`, with geographic ``lat`` and ``lon`` in degrees.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> points = earth.pair_pierce_points("SKS", 0, 0, 10, 0, 100, pierce_depth_km=2891.5)
        >>> points["lon"].round(1)
        array([15.5, 84.4])
        """
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_place(
            event_lat, event_lon, depth_km, station_lat, station_lon, receiver_depth_km
        )
        sampling = pierce_sampling(self.model, pierce_depth_km, max_points)
        return find_paths(self._solver, phase, numbers, sampling, options, pair_fields({}), fields)

    def kernels(
        self,
        paths: Paths,
        *,
        period_s: float | None = None,
        spectrum: Spectrum | None = None,
        depth_km: ArrayLike,
        distance_deg: ArrayLike | None = None,
        offset_deg: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        max_points: int | None = MAX_POINTS,
    ) -> Result:
        """Evaluate the finite-frequency travel-time sensitivity kernels of rays at given points.

        The delay of a cross-correlated arrival is ∫ K δv/v dV, with K from Tian et al. (2007),
        eq. 2, 3 and 18.

        Parameters
        ----------
        paths : Paths
            Rays in this model, made with ``dynamic=True``.
        period_s : float, optional
            Dominant period in s of a pulse that is the derivative of a Gaussian.
        spectrum : tuple of array_like, optional
            In place of `period_s`: frequencies in Hz, and the pulse's power at each.
        depth_km : array_like
            Depth of each point in km. The coordinates of the points broadcast.
        distance_deg, offset_deg : array_like, optional
            Its distance from the source, along the way that the ray leaves, and its offset to the
            left of that great circle (default 0), in degrees.
        lat, lon : array_like, optional
            In place of those two, for rays from :meth:`pair_paths`: its geographic latitude and
            longitude in degrees.
        max_points : int or None, default 200 million
            Raise `TooManyPoints` if rays times points would be more.

        Returns
        -------
        Result
            In the shape of the rays followed by that of the points: K in s/km³ for P velocity,
            ``p_kernel_s_km3``, for S velocity, ``s_kernel_s_km3``, and their sum,
            ``kernel_s_km3``. It is NaN where there is no ray, and for a diffracted or head wave.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> paths = earth.paths("P", 100, 70, dynamic=True)
        >>> kernel = earth.kernels(paths, period_s=10, depth_km=[1600, 1700], distance_deg=35)
        >>> (1e6 * kernel["kernel_s_km3"]).round(1)
        array([-0.2, -0.5])
        """
        pulse = pulse_of(period_s, spectrum)
        points = place_points(
            self.model, paths, depth_km, distance_deg, offset_deg, lat, lon, max_points
        )
        return find_kernels(self._solver, paths, points, pulse)

    def paraxial_times(
        self,
        paths: Paths,
        *,
        depth_km: ArrayLike,
        distance_deg: ArrayLike | None = None,
        offset_deg: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        max_points: int | None = MAX_POINTS,
    ) -> Result:
        """Estimate the time from each ray's source to points near that ray.

        The time is expanded to second order about the nearest point of the path; Červený et al.
        (1988), sec. 3.5.

        Parameters
        ----------
        paths : Paths
            Rays in this model, made with ``dynamic=True``.
        depth_km : array_like
            Depth of each point in km. The coordinates of the points broadcast.
        distance_deg, offset_deg : array_like, optional
            Its distance from the source, along the way that the ray leaves, and its offset to the
            left of that great circle (default 0), in degrees.
        lat, lon : array_like, optional
            In place of those two, for rays from :meth:`pair_paths`: its geographic latitude and
            longitude in degrees.
        max_points : int or None, default 200 million
            Raise `TooManyPoints` if rays times points would be more.

        Returns
        -------
        Result
            In the shape of the rays followed by that of the points: ``time_s``, the
            ``ray_param_s_deg`` of the ray through the point, and the point's ray-centred
            coordinates ``path_km``, ``q1_km`` and ``q2_km``.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> paths = earth.paths("P", 100, 70, dynamic=True)
        >>> earth.paraxial_times(paths, depth_km=0, distance_deg=[70.2, 70.5])["time_s"].round(2)
        array([661.96, 663.78])
        """
        points = place_points(
            self.model, paths, depth_km, distance_deg, offset_deg, lat, lon, max_points
        )
        return find_paraxial_times(self._solver, paths, points)

    def matrix(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        *,
        grid: Grid,
        kind: MatrixKind = "length",
        separate_waves: bool = False,
        return_rays: bool = False,
        period_s: float | None = None,
        spectrum: Spectrum | None = None,
        samples_per_cell: float | None = None,
        max_entries: int | None = None,
        receiver_depth_km: ArrayLike = 0,
        arrivals: Arrivals = "first",
        fields: Iterable[str] | None = None,
        naming: Naming = "taup",
        method: Method = "auto",
        on_invalid: OnInvalid = "raise",
    ) -> Any:
        """Build the sparse tomographic matrix, with a row for each pick and a column for each cell.

        Parameters
        ----------
        phase : str or array_like of str
            A name, a group, or several with commas, as for :meth:`times`.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the event in degrees.
        depth_km : array_like
            Depth of the event in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station in degrees.
        grid : Grid
            The cells. What lies outside them is left out.
        kind : {"length", "time", "kernel"}, default "length"
            What an entry holds: the ray's length in the cell in km, its time there in s, or the
            sensitivity kernel integrated over the cell in s.
        separate_waves : bool, default False
            Give twice the columns: the cells for P legs, then the cells for S legs.
        return_rays : bool, default False
            Return a line for each row too.
        period_s : float, optional
            For ``kind="kernel"``, the dominant period in s of a Gaussian pulse's derivative.
        spectrum : tuple of array_like, optional
            In place of `period_s`: frequencies in Hz, and the pulse's power at each.
        samples_per_cell : float, optional
            How densely a sensitivity kernel is sampled; by default 300. It is for
            ``kind="kernel"`` alone, which also needs either `period_s` or `spectrum`.
        max_entries : int, optional
            Raise `TooManyEntries` beyond this many entries, of 12 bytes each.
        receiver_depth_km : array_like, default 0
            Depth of the receiver in km.
        fields : list of str, optional
            Further columns of :meth:`pairs` without corrections, for `return_rays`.
        arrivals, naming, method, on_invalid : str, optional
            As for :meth:`times`.

        Returns
        -------
        matrix : scipy.sparse.csr_array
            A pick without a ray has an empty row; under ``arrivals="all"`` each ray has a row, and
            such a pick has none. A diffracted or head wave has an empty row of the sensitivity
            kernel, and the status ``no_kernel``.
        rays : Result
            Only with `return_rays`: the ``row``, ``phase``, ``status``, ``method`` and ``time_s``
            of each row.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> grid = rayfan.Grid([-90, 90], [-180, 180], depth_edges_km=[0, 660, 2891.5])
        >>> earth.matrix(["P", "S"], 0, 0, 10, 0, 60, grid=grid, kind="time").toarray().round(1)
        array([[184.8, 421.9],
               [340.9, 758.3]])
        """
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_place(
            event_lat, event_lon, depth_km, station_lat, station_lon, receiver_depth_km
        )
        return build_matrix(
            self._solver,
            phase,
            numbers,
            grid,
            kind,
            options,
            fields,
            separate_waves=separate_waves,
            return_rays=return_rays,
            period_s=period_s,
            spectrum=spectrum,
            samples_per_cell=samples_per_cell,
            max_entries=max_entries,
        )

    def conversion_lags(
        self,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        image_lat: ArrayLike,
        image_lon: ArrayLike,
        image_depth_km: ArrayLike,
        *,
        phase: str = "P",
        form: Form = "plane_wave",
        model_3d: Model3DChoice = None,
        method: Method = "auto",
    ) -> Result:
        """Compute how long after P its conversion to S at an image point reaches the station.

        These are the lags of receiver-function migration. The eight coordinates broadcast.

        Parameters
        ----------
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the event in degrees.
        depth_km : array_like
            Depth of the event in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station in degrees.
        image_lat, image_lon : array_like
            Geographic latitude and longitude of the image point in degrees.
        image_depth_km : array_like
            Its depth in km.
        phase : str, default "P"
            The incident wave, which must arrive as P.
        form : {"plane_wave", "exact"}, default "plane_wave"
            Give the incident wave the station's slowness everywhere (Pavlis, eq. 4-9), or trace
            it to each image point (Pavlis, eq. 1).
        model_3d : Model3D, path-like or list of path-like, optional
            A 3-D model, or its netCDF files, whose delays along the rays are added.
        method : {"auto", "table", "trace"}, default "auto"
            As for :meth:`times`.

        Returns
        -------
        Result
            With ``row``, ``status`` and ``lag_s``; with `model_3d`, also its two parts
            ``model_lag_s`` and ``mantle_3d_s``.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> earth.conversion_lags(0, 0, 100, 0, 60, 0, [59.9, 59], [35, 410])["lag_s"].round(2)
        array([ 4.13, 44.36])
        """
        event, image = (event_lat, event_lon, depth_km), (image_lat, image_lon, image_depth_km)
        return conversion_lags(
            self._solver, (*event, station_lat, station_lon, *image), phase, form, model_3d, method
        )

    def build(
        self,
        phases: Iterable[str] | None = None,
        progress: bool = False,
        *,
        tolerance_ms: float | None = None,
        greatest_depth_km: float | None = None,
        force: bool = False,
    ) -> Path:
        """Build and store the tables of some phases, ahead of their first use.

        Only what the store lacks is built, for each name under both namings. A tolerance or depth
        other than the store's own replaces the store as a whole.

        Parameters
        ----------
        phases : list of str, optional
            Names or groups. By default ``ttall``, ``first_P``, ``first_S`` and the names usual
            in bulletins.
        progress : bool, default False
            Show a progress bar.
        tolerance_ms : float, optional
            The largest error of a time in ms; by default that of the store, or else 0.1.
        greatest_depth_km : float, optional
            The deepest source or receiver in km; by default that of the store, or else 800.
            Deeper ones are traced.
        force : bool, default False
            Replace the store, even a damaged one. Settings not given return to their defaults.

        Returns
        -------
        pathlib.Path
            The store.

        Examples
        --------
        >>> import rayfan
        >>> earth = rayfan.open("ak135")
        >>> earth.build(["PcP"]).suffix
        '.zarr'
        >>> "PcP" in earth.tabled_phases
        True
        """
        from tqdm import tqdm

        given = {"tolerance_ms": tolerance_ms, "greatest_depth_km": greatest_depth_km}
        asked = {name: float(value) for name, value in given.items() if value is not None}
        settings = None
        if asked or force:  # what is not given stays as the store has it
            settings = replace(BuildSettings() if force else self._table_cache.settings, **asked)
        deepest_km = (settings or self._table_cache.settings).greatest_depth_km
        ray_codes = dict.fromkeys(  # each once, in order
            ray_code
            for entry in as_names("phases", DEFAULT_PHASES if phases is None else phases)
            for naming in ("taup", "iaspei")
            for ray_code in self._solver.ray_codes_of(entry, naming)
            if max(ray_code.source_depths_km[0], ray_code.receiver_depths_km[0]) <= deepest_km
        )
        with tqdm(
            total=len(ray_codes), desc=self.name, unit=" tables", disable=not progress
        ) as bar:
            self._table_cache.build(
                ray_codes, settings, force=force, on_progress=lambda name: bar.update()
            )
        return Path(self.store)

    def describe(self) -> dict[str, Any]:
        """Describe the model and its tables in plain values, as ``rayfan info --json`` does.

        Returns
        -------
        dict
            The model's name, radius, boundaries and notes. Under ``"tables"`` are the store's
            settings and each phase's largest error in ms, or None if there is no store.

        Examples
        --------
        >>> import rayfan
        >>> described = rayfan.open("ak135").describe()
        >>> described["moho_km"], described["core_km"]
        (35.0, 2891.5)
        """
        store = self._table_cache.store
        return {**describe_model(self.model), "tables": store and describe_store(store)}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the model and the store's path, not the tables."""
        return partial(Earth, **self._settings), (self.model, self.store)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<rayfan.Earth {self.name}, radius {self.model.radius_km:g} km>"


def _by_distance(depth_km: Any, distance_deg: Any, receiver_km: Any) -> dict[str, Any]:
    """Name the arguments of a query by depth and distance."""
    return {"depth_km": depth_km, "distance_deg": distance_deg, "receiver_depth_km": receiver_km}


def _by_place(*columns: ArrayLike) -> dict[str, Any]:
    """Name the arguments of a query between an event and a station."""
    names = "event_lat", "event_lon", "depth_km", "station_lat", "station_lon", "receiver_depth_km"
    return dict(zip(names, columns, strict=True))
