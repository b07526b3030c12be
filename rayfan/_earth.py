"""What users call: a planet that answers queries."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from rayfan._corrections.crust import CrustChoice
from rayfan._keywords import LagOptions, MatrixOptions, Points, RayOptions, check_keywords
from rayfan._paths import Paths
from rayfan._paths.checks import MAX_POINTS
from rayfan._paths.finding import Sampling, find_paths, pair_numbers, piercing
from rayfan._arrivals.solver import Engine
from rayfan._arrivals.gather import as_names, choose_columns, gather
from rayfan._core.inputs import Inputs
from rayfan._core.options import Arrivals, Method, Naming, OnInvalid, Options
from rayfan._fields.pairs import (
    DEFAULT_CORRECTIONS,
    check_frequency,
    choose_corrections,
    pair_columns,
)
from rayfan._fields.single import NUMBERS, PLAIN_OPTIONS, first_arrival
from rayfan._reports import describe_model, describe_store
from rayfan._core.result import Result
from rayfan._grids.grid import Grid
from rayfan._tomography.lags import conversion_lags
from rayfan._tomography.matrix import Kind, build_matrix
from rayfan._grids.model_3d import Model3DChoice
from rayfan._waves.amplitude import amplitude_arguments
from rayfan._waves.kernels import find_kernels
from rayfan._waves.paraxial import find_paraxial_times
from rayfan._waves.points import place_points
from rayfan._waves.pulse import Spectrum, pulse_of
from rayfan_rays.cores import core_count
from rayfan_tables.settings import Settings
from rayfan_tables.cache import Shelf
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model
from rayfan_rays.phases import DEFAULT_PHASES
from rayfan_rays.ray_codes import Route
from rayfan_rays.two_point import Tracer


class Earth:
    """A model and its tables; `rayfan.open` makes one. Any number of threads may share it."""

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
        self._shelf = Shelf(model, tracer.layers, os.fspath(store), build)
        self._engine = Engine(model, self._shelf, tracer, threads or core_count(), **extents_deg)

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def store(self) -> str:
        """Where the tables are, or will be once they are built."""
        return str(self._shelf.location)

    @property
    def tabled_phases(self) -> tuple[str, ...]:
        """The names of the rays that the store has tables for."""
        store = self._shelf.store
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
        """Travel times from sources at a depth to receivers at a distance. Arguments broadcast.

        The frequency, the moment tensor and its azimuth serve the `amplitude` fields.
        """
        options = Options(arrivals, naming, method, on_invalid)
        is_plain = (
            options in PLAIN_OPTIONS and frequency_hz is moment_tensor_n_m is azimuth_deg is None
        )
        if is_plain and type(receiver_depth_km) in NUMBERS and receiver_depth_km == 0:
            result = first_arrival(self._engine, phase, depth_km, distance_deg, naming, fields)
            if result is not None:
                return result
        numbers = {
            "depth_km": depth_km,
            "distance_deg": distance_deg,
            "receiver_depth_km": receiver_depth_km,
        }
        makers = choose_columns(fields, options)
        numbers |= amplitude_arguments(
            makers, moment_tensor_n_m, frequency_hz=frequency_hz, azimuth_deg=azimuth_deg
        )
        return gather(self._engine, Inputs(phase, numbers, on_invalid == "flag"), options, makers)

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
        """Travel times from events to stations at geographic latitudes, with corrections.

        `receiver_depth_km` is the sensor's depth below the ground at `station_elevation_m`.
        `crust` is a folder of CRUST1.0's files, to take the place of CRUST2.0. `model_3d` is
        a `Model3D`, or the netCDF files of one, for the correction "mantle_3d".
        """
        options = Options(arrivals, naming, method, on_invalid)
        chosen = choose_corrections(self.model, corrections, crust, model_3d)
        makers = choose_columns(fields, options, *pair_columns(chosen))
        check_frequency(frequency_hz is not None, chosen, makers)
        numbers = {
            "event_lat": event_lat,
            "event_lon": event_lon,
            "depth_km": depth_km,
            "station_lat": station_lat,
            "station_lon": station_lon,
            "station_elevation_m": station_elevation_m,
            "receiver_depth_km": receiver_depth_km,
            **amplitude_arguments(makers, moment_tensor_n_m),
        }
        if frequency_hz is not None:
            numbers["frequency_hz"] = frequency_hz
        inputs = Inputs(phase, numbers, on_invalid == "flag")
        return gather(self._engine, inputs, options, makers)

    def paths(
        self,
        phase: Any,
        depth_km: ArrayLike,
        distance_deg: ArrayLike,
        *,
        step_km: float = 20,
        dynamic: bool = False,
        max_points: int | None = MAX_POINTS,
        **options: Unpack[RayOptions],
    ) -> Paths:
        """Points along the rays, and if `dynamic` their propagators. Options as for `times`."""
        check_keywords("paths", options, RayOptions)
        numbers = {"depth_km": depth_km, "distance_deg": distance_deg}
        sampling = Sampling(step_km, dynamic, max_points=max_points)
        return find_paths(self._engine, phase, numbers, sampling, **options)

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
        **options: Unpack[RayOptions],
    ) -> Paths:
        """`paths` from events to stations, with each point's `lat` and `lon`."""
        check_keywords("pair_paths", options, RayOptions)
        numbers = pair_numbers(event_lat, event_lon, depth_km, station_lat, station_lon)
        sampling = Sampling(step_km, dynamic, max_points=max_points)
        return find_paths(self._engine, phase, numbers, sampling, **options)

    def pierce_points(
        self,
        phase: Any,
        depth_km: ArrayLike,
        distance_deg: ArrayLike,
        *,
        pierce_depth_km: ArrayLike | None = None,
        max_points: int | None = MAX_POINTS,
        **options: Unpack[RayOptions],
    ) -> Paths:
        """Where the rays pass some depths: by default, the model's interfaces."""
        check_keywords("pierce_points", options, RayOptions)
        numbers = {"depth_km": depth_km, "distance_deg": distance_deg}
        sampling = piercing(self.model, pierce_depth_km, max_points)
        return find_paths(self._engine, phase, numbers, sampling, **options)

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
        **options: Unpack[RayOptions],
    ) -> Paths:
        """`pierce_points` from events to stations, with each point's `lat` and `lon`."""
        check_keywords("pair_pierce_points", options, RayOptions)
        numbers = pair_numbers(event_lat, event_lon, depth_km, station_lat, station_lon)
        sampling = piercing(self.model, pierce_depth_km, max_points)
        return find_paths(self._engine, phase, numbers, sampling, **options)

    def kernels(
        self,
        paths: Paths,
        *,
        period_s: float | None = None,
        spectrum: Spectrum | None = None,
        **points: Unpack[Points],
    ) -> Result:
        """The finite-frequency travel-time kernel of each of some dynamic paths, at each point.

        Points are `depth_km` with `distance_deg` and `offset_deg`, or with `lat` and `lon`.
        """
        check_keywords("kernels", points, Points)
        pulse = pulse_of(period_s, spectrum)
        return find_kernels(self._engine, paths, place_points(self.model, paths, **points), pulse)

    def paraxial_times(self, paths: Paths, **points: Unpack[Points]) -> Result:
        """The time from the source of each of some dynamic paths to points near it."""
        check_keywords("paraxial_times", points, Points)
        return find_paraxial_times(self._engine, paths, place_points(self.model, paths, **points))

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
        kind: Kind = "length",
        **options: Unpack[MatrixOptions],
    ) -> Any:
        """The `scipy.sparse.csr_array` of rays by cells; with `return_rays`, their `Result` too."""
        check_keywords("matrix", options, MatrixOptions)
        numbers = pair_numbers(event_lat, event_lon, depth_km, station_lat, station_lon)
        return build_matrix(self._engine, phase, numbers, grid, kind, **options)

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
        **options: Unpack[LagOptions],
    ) -> Result:
        """How long after P its conversion to S at each image point reaches the station."""
        check_keywords("conversion_lags", options, LagOptions)
        event, image = (event_lat, event_lon, depth_km), (image_lat, image_lon, image_depth_km)
        return conversion_lags(self._engine, (*event, station_lat, station_lon, *image), **options)

    def build(
        self,
        phases: Iterable[str] | None = None,
        progress: bool = False,
        *,
        tolerance_ms: float | None = None,
        greatest_depth_km: float | None = None,
        force: bool = False,
    ) -> Path:
        """Build and store the missing tables of these phases, under both namings; return the store.

        A tolerance or depth other than the store's, or `force`, replaces the store as a whole.
        """
        from tqdm import tqdm

        given = {"tolerance_ms": tolerance_ms, "greatest_depth_km": greatest_depth_km}
        asked = {name: float(value) for name, value in given.items() if value is not None}
        settings = None
        if asked or force:  # what is not given stays as the store has it
            settings = replace(Settings() if force else self._shelf.settings, **asked)
        deepest_km = (settings or self._shelf.settings).greatest_depth_km
        routes = [
            route
            for route in self._routes(DEFAULT_PHASES if phases is None else phases)
            if route.source_zone_km[0] <= deepest_km and route.receiver_zone_km[0] <= deepest_km
        ]
        with tqdm(total=len(routes), desc=self.name, unit=" tables", disable=not progress) as bar:
            self._shelf.build(routes, settings, force=force, on_progress=lambda name: bar.update())
        return Path(self.store)

    def describe(self) -> dict[str, Any]:
        """The model and its tables, as plain values."""
        store = self._shelf.store
        return {**describe_model(self.model), "tables": store and describe_store(store)}

    def _routes(self, phases: Iterable[str]) -> list[Route]:
        routes: list[Route] = []
        for entry in as_names("phases", phases):
            routes += self._engine.routes_of(entry, "taup")
            routes += self._engine.routes_of(entry, "iaspei")
        return list(dict.fromkeys(routes))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the model and the store's path, not the tables."""
        return partial(Earth, **self._settings), (self.model, self.store)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<rayfan.Earth {self.name}, radius {self.model.radius_km:g} km>"
