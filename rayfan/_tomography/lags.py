"""The lag of a P-to-S conversion behind the incident P wave, for receiver-function migration.

For a conversion at the image point x that is seen at the station r, the lag is Pavlis, eq. 1:

    τ = T_P(x) + t_S(x → r) - T_P(r)

The exact form finds these three rays. The plane-wave form, Pavlis, eq. 4, gets T_P(x) - T_P(r) from
the one P ray to the station, whose ray parameter it takes the incident wave to have everywhere.
"""

from typing import Any, Literal, get_args

import numpy as np

from rayfan._arrivals.chunk import ColumnFunction, Needs, RayChunk, RayGroup
from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.categorical import Categorical
from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import Inputs, Method, Options, check_choice, checked_columns, part_of
from rayfan._core.result import Result
from rayfan._corrections.mantle_3d import mantle_3d_s
from rayfan._grids.delays import add_delays, nodes_of
from rayfan._grids.model_3d import Model3D, Model3DChoice, as_model_3d
from rayfan._paths.circles import circles_from, circles_of, moved_along, unit_vectors, vectors_of
from rayfan._paths.waypoint_batches import make_batches
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.compiled import kernel
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import pack_ray_code
from rayfan_rays.quadrature import turning_depth_km
from rayfan_rays.queries import as_column
from rayfan_rays.ray_codes import P_WAVE, Leg, Motion, RayCode
from rayfan_tables.measures import SolvedRays
from rayfan_tables.paths.sublayers import integrate_in_layer

Form = Literal["plane_wave", "exact"]
Position = list[Any]  # columns of latitude, longitude and depth in km

EVENT = ("event_lat", "event_lon", "depth_km")
STATION = ("station_lat", "station_lon")
IMAGE = ("image_lat", "image_lon", "image_depth_km")
STATUSES = ("ok", "no_arrival")

# The incident P wave within the image volume: one upgoing leg
_RISING = RayCode("p", (Leg(P_WAVE, Motion.UP, None, None),))


def conversion_lags(
    solver: ArrivalSolver,
    columns: tuple[Any, ...],
    phase: str,
    form: Form,
    model_3d: Model3DChoice,
    method: Method,
) -> Result:
    """Compute the result of `Earth.conversion_lags`; Pavlis, eq. 1.

    `columns` holds the arguments named in `EVENT`, `STATION` and `IMAGE`, in that order.
    """
    check_choice("form", form, get_args(Form))
    inputs = Inputs(phase, dict(zip((*EVENT, *STATION, *IMAGE), columns, strict=True)))
    given = _checked(solver, inputs, phase)
    options = Options(method=method)
    terms = _LagTerms(solver, options, None if model_3d is None else as_model_3d(model_3d))
    event, station, image = ([given[name] for name in names] for names in (EVENT, STATION, IMAGE))
    at_surface = [*station, 0.0]
    converted = terms.between("s,S", image, at_surface)
    if form == "exact":
        incident = terms.between(phase, event, image) - terms.between(phase, event, at_surface)
    else:
        incident = terms.plane_wave(phase, event, at_surface, image)
    lag_s, delay_s = np.broadcast_to(converted + incident, (2, inputs.rows))
    status = Categorical(np.isnan(lag_s).astype(np.int8), STATUSES)
    found = {"row": range(inputs.rows), "status": status, "lag_s": lag_s + delay_s}
    if model_3d is not None:
        found |= {"model_lag_s": lag_s.copy(), "mantle_3d_s": delay_s + 0 * lag_s}
    return Result(found, inputs.shape)


def _checked(solver: ArrivalSolver, inputs: Inputs, phase: str) -> dict[str, Floats]:
    """Check that the phase arrives as P and that all values are in range; return the columns."""
    if not isinstance(phase, str):
        raise InvalidInput(None, "phase", "must be one name for all rows")
    for ray_code in solver.ray_codes_of(phase, "taup"):
        if not ray_code.legs or ray_code.legs[-1].wave != P_WAVE:
            raise InvalidInput(None, "phase", f"{ray_code.name} does not arrive as a P wave")
    ranges = dict(solver.valid_ranges)
    ranges |= {image: ranges[event] for image, event in zip(IMAGE, EVENT, strict=True)}
    depth = ranges["depth_km"]
    ranges["image_depth_km"] = depth._replace(least=0.0, too_small="is above the surface")
    return checked_columns(inputs, ranges)


class _LagTerms:
    """The travel times that add up to a lag, each split as in Pavlis, eq. 5.

    `between` and `plane_wave` return an array of two rows: the time in the 1-D model, and the delay
    that the 3-D model adds to it.
    """

    def __init__(self, solver: ArrivalSolver, options: Options, model_3d: Model3D | None) -> None:
        self.solver, self.options, self.model_3d = solver, options, model_3d

    def between(self, phase: str, start: Position, end: Position) -> Floats:
        """Return the time and the delay of a phase's first arrival from `start` to `end`."""

        def delay_s(chunk: RayChunk) -> Floats:
            return mantle_3d_s(chunk, self.model_3d) if self.model_3d else np.zeros(len(chunk))

        return self._solve(phase, start, end, RayChunk.model_time_s, delay_s)

    def plane_wave(self, phase: str, event: Position, station: Position, image: Position) -> Floats:
        """Return T_P(x) - T_P(r) and its delay, from the one P ray that reaches the station."""

        def both(chunk: RayChunk) -> tuple[Floats, Floats]:
            own = (np.broadcast_to(part_of(column, chunk.rows), len(chunk)) for column in image)
            return self._plane_wave_terms(chunk, *own)

        rows = max(len(column) for column in image) if all(map(len, image)) else 0
        event = [*event[:2], np.broadcast_to(event[2], rows) if rows != 1 else event[2]]
        time_s, delay_s = (lambda chunk: chunk.once(both)[0]), (lambda chunk: chunk.once(both)[1])
        return self._solve(phase, event, station, time_s, delay_s)

    def _solve(self, phase: str, start: Position, end: Position, *terms: ColumnFunction) -> Floats:
        """Find the rays from `start` to `end`, and compute the two `terms`: time and delay."""
        numbers = dict(zip((*EVENT, *STATION, "receiver_depth_km"), (*start, *end), strict=True))
        functions = dict(zip(("time_s", "delay_s"), terms, strict=True))
        inputs = Inputs(phase, numbers, self.options)
        result = self.solver.gather(inputs, functions, Needs.WHOLE_RAYS)
        return np.array([result[name] for name in functions])

    def _plane_wave_terms(
        self, chunk: RayChunk, lat: Floats, lon: Floats, depth_km: Floats
    ) -> tuple[Floats, Floats]:
        """Return the P terms of Pavlis, eq. 4 at a chunk's image points: the time, and the delay.

        The ray to the station passes the image point's depth some time before it arrives. The wave
        reaches the image point pΔ after that (Pavlis, eq. 8), where Δ is the arc between the two
        places projected on the wave's direction (Pavlis, eq. 9). In the 1-D model the times from
        the base of the image volume up to that depth cancel.
        """
        p, circles = chunk.measures["ray_param"].copy(), circles_of(chunk)
        deepest_km = chunk.measures["deepest_km"].copy()
        _stop_at_turn(self.solver.layers, p, deepest_km)
        p[depth_km > deepest_km] = np.nan  # the ray turns above the image point
        rise_rad, rise_s = self._rise(p, depth_km, np.zeros(len(p)))
        # Where the ray to the station passes the image point's depth, and its direction there
        over, ahead = vectors_of(moved_along(circles.records, chunk.found.travelled_rad - rise_rad))
        image = unit_vectors(lat, lon, circles.tangent_ratio)
        apart_rad = np.arccos(np.clip(np.vecdot(over, image), -1, 1))
        # Δ times the cosine between the two unit vectors of Pavlis, eq. 9
        advance_rad = np.vecdot(ahead, image) / np.sinc(apart_rad / np.pi)
        delay_s = np.zeros(len(p))
        if self.model_3d:
            parallel = ahead - image * np.vecdot(ahead, image)[:, None]
            parallel /= np.linalg.norm(parallel, axis=1, keepdims=True)
            at_station = moved_along(circles.records, chunk.found.travelled_rad)
            delay_s = self._rising_delay_s(p, deepest_km, circles_from(image, parallel), depth_km)
            delay_s -= self._rising_delay_s(p, deepest_km, at_station, np.zeros(len(p)))
        return p * advance_rad - rise_s, delay_s

    def _rise(self, p: Floats, from_km: Floats, to_km: Floats) -> tuple[Floats, Floats]:
        """Return the distance and the time in which P rays rise from one depth to another."""
        distance_rad, time_s = np.empty(len(p)), np.empty(len(p))
        depths_km = as_column(from_km), as_column(to_km)
        _integrate_rise(self.solver.layers, as_column(p), *depths_km, distance_rad, time_s)
        return distance_rad, time_s

    def _rising_delay_s(
        self, p: Floats, deepest_km: Floats, ends: Records, end_km: Floats
    ) -> Floats:
        """Return the 3-D delay of P rays from the base of the image volume; Pavlis, eq. 5.

        Each ray rises to `end_km` under the start of its great circle in `ends`. The base is the
        shallowest of the 3-D model's bottom, the core and the ray's turning point, `deepest_km`.
        """
        assert self.model_3d is not None
        solver = self.solver
        nodes = nodes_of(self.model_3d, P_WAVE, solver.model)
        floor_km = min(nodes.depth_km[-1], solver.model.core_km or np.inf)
        base_km = np.fmax(np.minimum(deepest_km, floor_km), end_km)
        distance_rad, time_s = self._rise(p, base_km, end_km)
        fan = solver.tracer.fan
        chosen = np.flatnonzero(time_s > 0)
        group = RayGroup(_RISING, True, fan, pack_ray_code(solver.layers, _RISING), chosen)
        rays = SolvedRays(*map(as_column, (base_km, end_km, p, distance_rad)))
        delay_s, batches = np.zeros(len(p)), make_batches(solver.layers, [group], rays, time_s)
        add_delays(batches, moved_along(ends, -distance_rad), nodes, P_WAVE, delay_s)
        return delay_s


@kernel
def _stop_at_turn(layers: Records, p: Floats, deepest_km: Floats) -> None:
    """Move each of `deepest_km` up, in place, to where a P wave from the surface would turn.

    An earlier leg of the ray may lie deeper than its last P leg, as that of sP can.
    """
    for ray in range(len(p)):
        for layer in layers[P_WAVE, SURFACE_LAYER:]:
            if not layer.top_km < deepest_km[ray]:
                break
            if p[ray] >= layer.top_eta_s:
                deepest_km[ray] = layer.top_km
            elif p[ray] >= layer.bottom_eta_s:
                deepest_km[ray] = min(deepest_km[ray], turning_depth_km(layer, p[ray]))


@kernel
def _integrate_rise(
    layers: Records, p: Floats, from_km: Floats, to_km: Floats, distance_rad: Floats, time_s: Floats
) -> None:
    """Write the distance and time of P rays that rise at a constant p (Pavlis, eq. 7).

    The time is NaN where the ray cannot rise all the way.
    """
    for ray in range(len(p)):
        distance_rad[ray] = time_s[ray] = 0 * p[ray]
        for layer in layers[P_WAVE]:
            top_km, bottom_km = max(layer.top_km, to_km[ray]), min(layer.bottom_km, from_km[ray])
            if top_km < bottom_km:
                increment = integrate_in_layer(layer, p[ray], top_km, bottom_km)
                distance_rad[ray] += increment.distance_rad
                time_s[ray] += increment.time_s if increment.length_km > 0 else np.nan
