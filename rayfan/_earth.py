"""What users call: a planet that answers queries."""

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
from rayfan._core.checks import MAX_POINTS
from rayfan._core.inputs import Inputs
from rayfan._core.options import Arrivals, Method, Naming, OnInvalid, Options, as_names
from rayfan._core.result import Result
from rayfan._corrections.crust import CrustChoice
from rayfan._fields.basic import TIME_FIELDS
from rayfan._fields.gather import gather
from rayfan._fields.pairs import (
    DEFAULT_CORRECTIONS,
    check_frequency,
    choose_corrections,
    pair_fields,
)
from rayfan._fields.single import NUMBERS, PLAIN_OPTIONS, first_arrival
from rayfan._grids.grid import Grid
from rayfan._grids.model_3d import Model3DChoice
from rayfan._paths import Paths
from rayfan._paths.finding import Sampling, find_paths, piercing
from rayfan._reports import describe_model, describe_store
from rayfan._tomography.lags import Form, conversion_lags
from rayfan._tomography.matrix import Kind, build_matrix
from rayfan._waves.amplitude import amplitude_arguments
from rayfan._waves.kernels import find_kernels
from rayfan._waves.paraxial import find_paraxial_times
from rayfan._waves.points import place_points
from rayfan._waves.pulse import Spectrum, pulse_of
from rayfan_rays.cores import core_count
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model
from rayfan_rays.phases import DEFAULT_PHASES
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.two_point import Tracer
from rayfan_tables.cache import TableCache
from rayfan_tables.settings import BuildSettings


def _load_builder() -> Any:
    from rayfan_builder import on_demand

    return on_demand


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
        self._table_cache = TableCache(model, tracer.layers, os.fspath(store), build, _load_builder)
        self._solver = ArrivalSolver(
            model, self._table_cache, tracer, threads or core_count(), **extents_deg
        )

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def store(self) -> str:
        """Where the tables are, or will be once they are built."""
        return str(self._table_cache.location)

    @property
    def tabled_phases(self) -> tuple[str, ...]:
        """The names of the rays that the store has tables for."""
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
        """Travel times from sources at a depth to receivers at a distance. Arguments broadcast.

        The frequency, the moment tensor and its azimuth serve the `amplitude` fields.
        """
        options = Options(arrivals, naming, method, on_invalid)
        is_plain = (
            options in PLAIN_OPTIONS and frequency_hz is moment_tensor_n_m is azimuth_deg is None
        )
        if is_plain and type(receiver_depth_km) in NUMBERS and receiver_depth_km == 0:
            result = first_arrival(self._solver, phase, depth_km, distance_deg, naming, fields)
            if result is not None:
                return result
        numbers = {
            "depth_km": depth_km,
            "distance_deg": distance_deg,
            "receiver_depth_km": receiver_depth_km,
        }
        functions = TIME_FIELDS.choose(fields, options)
        numbers |= amplitude_arguments(
            functions, moment_tensor_n_m, frequency_hz=frequency_hz, azimuth_deg=azimuth_deg
        )
        return gather(
            self._solver, Inputs(phase, numbers, on_invalid == "flag"), options, functions
        )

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
        inputs = Inputs(phase, numbers, on_invalid == "flag")
        return gather(self._solver, inputs, options, functions)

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
        """Points along the rays, and if `dynamic` their propagators. Options as for `times`."""
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_distance(depth_km, distance_deg, receiver_depth_km)
        sampling = Sampling(step_km, dynamic, max_points=max_points)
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
        """`paths` from events to stations, with each point's `lat` and `lon`."""
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_place(
            event_lat, event_lon, depth_km, station_lat, station_lon, receiver_depth_km
        )
        sampling = Sampling(step_km, dynamic, max_points=max_points)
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
        """Where the rays pass some depths: by default, the model's interfaces."""
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_distance(depth_km, distance_deg, receiver_depth_km)
        sampling = piercing(self.model, pierce_depth_km, max_points)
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
        """`pierce_points` from events to stations, with each point's `lat` and `lon`."""
        options = Options(arrivals, naming, method, on_invalid)
        numbers = _by_place(
            event_lat, event_lon, depth_km, station_lat, station_lon, receiver_depth_km
        )
        sampling = piercing(self.model, pierce_depth_km, max_points)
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
        """The finite-frequency travel-time kernel of each of some dynamic paths, at each point.

        Points are `depth_km` with `distance_deg` and `offset_deg`, or with `lat` and `lon`.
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
        """The time from the source of each of some dynamic paths to points near it."""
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
        kind: Kind = "length",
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
        """The `scipy.sparse.csr_array` of rays by cells; with `return_rays`, their `Result` too."""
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
        """How long after P its conversion to S at each image point reaches the station."""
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
        """Build and store the missing tables of these phases, under both namings; return the store.

        A tolerance or depth other than the store's, or `force`, replaces the store as a whole.
        """
        from tqdm import tqdm

        given = {"tolerance_ms": tolerance_ms, "greatest_depth_km": greatest_depth_km}
        asked = {name: float(value) for name, value in given.items() if value is not None}
        settings = None
        if asked or force:  # what is not given stays as the store has it
            settings = replace(BuildSettings() if force else self._table_cache.settings, **asked)
        deepest_km = (settings or self._table_cache.settings).greatest_depth_km
        ray_codes = [
            ray_code
            for ray_code in self._ray_codes(DEFAULT_PHASES if phases is None else phases)
            if ray_code.source_zone_km[0] <= deepest_km
            and ray_code.receiver_zone_km[0] <= deepest_km
        ]
        with tqdm(
            total=len(ray_codes), desc=self.name, unit=" tables", disable=not progress
        ) as bar:
            self._table_cache.build(
                ray_codes, settings, force=force, on_progress=lambda name: bar.update()
            )
        return Path(self.store)

    def describe(self) -> dict[str, Any]:
        """The model and its tables, as plain values."""
        store = self._table_cache.store
        return {**describe_model(self.model), "tables": store and describe_store(store)}

    def _ray_codes(self, phases: Iterable[str]) -> list[RayCode]:
        ray_codes: list[RayCode] = []
        for entry in as_names("phases", phases):
            ray_codes += self._solver.ray_codes_of(entry, "taup")
            ray_codes += self._solver.ray_codes_of(entry, "iaspei")
        return list(dict.fromkeys(ray_codes))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the model and the store's path, not the tables."""
        return partial(Earth, **self._settings), (self.model, self.store)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<rayfan.Earth {self.name}, radius {self.model.radius_km:g} km>"


def _by_distance(*columns: ArrayLike) -> dict[str, Any]:
    return dict(zip(("depth_km", "distance_deg", "receiver_depth_km"), columns, strict=True))


def _by_place(*columns: ArrayLike) -> dict[str, Any]:
    names = "event_lat", "event_lon", "depth_km", "station_lat", "station_lon", "receiver_depth_km"
    return dict(zip(names, columns, strict=True))
