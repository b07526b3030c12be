"""The lag of a P-to-S conversion behind the incident P wave, by Pavlis's (4)-(9) or his (1)."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np

from rayfan._arrivals.chunk import RayChunk, RayGroup
from rayfan._arrivals.field_set import ColumnFunction
from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.checks import checked_columns
from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import Inputs, part_of
from rayfan._core.labels import Labels
from rayfan._core.options import Method, Options
from rayfan._core.result import Result
from rayfan._corrections.mantle_3d import mantle_3d_s
from rayfan._fields.basic import DEFAULT_COLUMNS
from rayfan._fields.gather import gather
from rayfan._grids.delays import add_delays, nodes_of
from rayfan._grids.model_3d import Model3D, Model3DChoice, as_model_3d
from rayfan._paths.circles import circles_from, circles_of, moved, unit_vectors, vectors_of
from rayfan._paths.tracks import lay
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.compiled import kernel
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import pack_ray_code
from rayfan_rays.quadrature import turning_depth_km
from rayfan_rays.queries import as_column
from rayfan_rays.ray_codes import P_WAVE, Leg, Motion, RayCode
from rayfan_tables.measures import SolvedRays
from rayfan_tables.paths.slabs import gain_in_layer

Form = Literal["plane_wave", "exact"]

EVENT = ("event_lat", "event_lon", "depth_km")
STATION = ("station_lat", "station_lon")
IMAGE = ("image_lat", "image_lon", "image_depth_km")
STATUSES = ("ok", "no_arrival")

_RISING = RayCode("p", (Leg(P_WAVE, Motion.UP, None, None),))


def conversion_lags(
    solver: ArrivalSolver,
    columns: tuple[Any, ...],
    phase: str,
    form: Form,
    model_3d: Model3DChoice,
    method: Method,
) -> Result:
    """`columns` are those of `EVENT`, `STATION` and `IMAGE`."""
    if form not in get_args(Form):
        raise InvalidInput(None, "form", f"{form!r:.60} is not one of {', '.join(get_args(Form))}")
    inputs = Inputs(phase, dict(zip((*EVENT, *STATION, *IMAGE), columns, strict=True)), False)
    given = _checked(solver, inputs, phase)
    legs = _Legs(
        solver, Options(method=method), None if model_3d is None else as_model_3d(model_3d)
    )
    event, station, image = ([given[name] for name in names] for names in (EVENT, STATION, IMAGE))
    converted = legs.between("s,S", image, [*station, 0.0])
    if form == "exact":
        to_image, to_station = (legs.between(phase, event, end) for end in (image, [*station, 0.0]))
        incident = {name: to_image[name] - to_station[name] for name in converted}
    else:
        incident = legs.plane_wave(phase, event, station, image)
    lag_s, delay_s = (
        np.broadcast_to(converted[name] + incident[name], inputs.rows) for name in converted
    )
    status = Labels(np.isnan(lag_s).astype(np.int8), STATUSES)
    found = {"row": range(inputs.rows), "status": status, "lag_s": lag_s + delay_s}
    if model_3d is not None:
        found |= {"model_lag_s": lag_s.copy(), "mantle_3d_s": delay_s + 0 * lag_s}
    return Result(found, inputs.shape)  # type: ignore[arg-type]


def _checked(solver: ArrivalSolver, inputs: Inputs, phase: str) -> dict[str, Floats]:
    if not isinstance(phase, str):
        raise InvalidInput(None, "phase", "must be one name for all rows")
    for ray_code in solver.ray_codes_of(phase, "taup"):
        if not ray_code.legs or ray_code.legs[-1].wave != P_WAVE:
            raise InvalidInput(None, "phase", f"{ray_code.name} does not arrive as a P wave")
    rules = dict(solver.rules)
    rules |= {image: rules[event] for image, event in zip(IMAGE, EVENT, strict=True)}
    rules["image_depth_km"] = rules["depth_km"]._replace(
        least=0.0, too_small="is above the surface"
    )
    return checked_columns(inputs, rules)


class _Legs:
    """Times in the 1-D model, `time_s`, and what the 3-D one adds to them, `delay_s`."""

    def __init__(self, solver: ArrivalSolver, options: Options, model_3d: Model3D | None) -> None:
        self.solver, self.options, self.model_3d = solver, options, model_3d

    def between(self, phase: str, start: list[Any], end: list[Any]) -> dict[str, Floats]:
        def delay_s(chunk: RayChunk) -> Floats:
            return mantle_3d_s(chunk, self.model_3d) if self.model_3d else np.zeros(len(chunk))

        return self._ask(
            phase, start, end, {"time_s": DEFAULT_COLUMNS["time_s"], "delay_s": delay_s}
        )

    def plane_wave(
        self, phase: str, event: list[Any], station: list[Any], image: list[Any]
    ) -> dict[str, Floats]:
        """T_P(x) - T_P(r), from the one P ray that reaches the station."""

        def both(chunk: RayChunk) -> tuple[Floats, Floats]:
            own = (np.broadcast_to(part_of(column, chunk.rows), len(chunk)) for column in image)
            return self._ahead_of_station(chunk, *own)

        rows = max(len(column) for column in image) if all(map(len, image)) else 0
        event = [*event[:2], np.broadcast_to(event[2], rows) if rows != 1 else event[2]]
        functions: dict[str, ColumnFunction] = {
            "time_s": lambda chunk: chunk.once(both)[0],
            "delay_s": lambda chunk: chunk.once(both)[1],
        }
        return self._ask(phase, event, [*station, 0.0], functions)

    def _ask(
        self, phase: str, start: list[Any], end: list[Any], functions: Mapping[str, ColumnFunction]
    ) -> dict[str, Floats]:
        numbers = dict(zip((*EVENT, *STATION, "receiver_depth_km"), (*start, *end), strict=True))
        result = gather(self.solver, Inputs(phase, numbers, False), self.options, functions)
        return {name: result[name] for name in functions}

    def _ahead_of_station(
        self, chunk: RayChunk, lat: Floats, lon: Floats, depth_km: Floats
    ) -> tuple[Floats, Floats]:
        p, circles = chunk.measures["ray_param"].copy(), circles_of(chunk)
        deepest_km = chunk.measures["deepest_km"].copy()
        _stop_at_turn(self.solver.layers, p, deepest_km)
        p[depth_km > deepest_km] = np.nan  # the ray turns above the image point
        rise_rad, rise_s = self._rise(p, depth_km, np.zeros(len(p)))
        # Where the station's own ray passes the image point's level, and its direction there
        over, ahead = vectors_of(moved(circles.records, chunk.found.travelled_rad - rise_rad))
        image = unit_vectors(lat, lon, circles.tangent_ratio)
        apart_rad = np.arccos(np.clip(np.vecdot(over, image), -1, 1))
        # Δ times the cosine of (9)
        advance_rad = np.vecdot(ahead, image) / np.sinc(apart_rad / np.pi)
        delay_s = np.zeros(len(p))
        if self.model_3d:
            parallel = ahead - image * np.vecdot(ahead, image)[:, None]
            parallel /= np.linalg.norm(parallel, axis=1, keepdims=True)
            at_station = moved(circles.records, chunk.found.travelled_rad)
            delay_s = self._rising_delay_s(p, deepest_km, circles_from(image, parallel), depth_km)
            delay_s -= self._rising_delay_s(p, deepest_km, at_station, np.zeros(len(p)))
        return p * advance_rad - rise_s, delay_s

    def _rise(self, p: Floats, from_km: Floats, to_km: Floats) -> tuple[Floats, Floats]:
        distance_rad, time_s = np.empty(len(p)), np.empty(len(p))
        depths_km = as_column(from_km), as_column(to_km)
        _rise(self.solver.layers, as_column(p), *depths_km, distance_rad, time_s)
        return distance_rad, time_s

    def _rising_delay_s(
        self, p: Floats, deepest_km: Floats, ends: Records, end_km: Floats
    ) -> Floats:
        """On the P ray that rises to the source of each circle, from the base of the image volume:
        the 3-D model's bottom, the core or the ray's turning point, whichever comes first."""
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
        delay_s, batches = np.zeros(len(p)), lay(solver.layers, [group], rays, time_s)
        add_delays(batches, moved(ends, -distance_rad), nodes, P_WAVE, delay_s)
        return delay_s


@kernel
def _stop_at_turn(layers: Records, p: Floats, deepest_km: Floats) -> None:
    """Raise each depth to where P turns. An earlier leg may lie deeper, as that of sP can."""
    for ray in range(len(p)):
        for layer in layers[P_WAVE, SURFACE_LAYER:]:
            if not layer.top_km < deepest_km[ray]:
                break
            if p[ray] >= layer.top_eta_s:
                deepest_km[ray] = layer.top_km
            elif p[ray] >= layer.bottom_eta_s:
                deepest_km[ray] = min(deepest_km[ray], turning_depth_km(layer, p[ray]))


@kernel
def _rise(
    layers: Records, p: Floats, from_km: Floats, to_km: Floats, distance_rad: Floats, time_s: Floats
) -> None:
    """NaN where the P ray cannot rise all the way."""
    for ray in range(len(p)):
        distance_rad[ray] = time_s[ray] = 0 * p[ray]
        for layer in layers[P_WAVE]:
            top_km, bottom_km = max(layer.top_km, to_km[ray]), min(layer.bottom_km, from_km[ray])
            if top_km < bottom_km:
                gain = gain_in_layer(layer, p[ray], top_km, bottom_km)
                distance_rad[ray] += gain.distance_rad
                time_s[ray] += gain.time_s if gain.length_km > 0 else np.nan
