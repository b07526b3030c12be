"""What users call: a served model, with the methods of `rayfan.Earth`."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rayfan_client._asking import Asker
from rayfan_client._connection import Connection
from rayfan_client._errors import InvalidInput, senseless
from rayfan_client._grid import Grid
from rayfan_client._keywords import (
    FOR_AMPLITUDES,
    beside,
    pulse_options,
    refuse_idle_columns,
    repeatable,
)
from rayfan_client._questions import Question, as_list, as_numbers, make_question
from rayfan_client._results import Paths, Result, offsets_of, values_of
from rayfan_client._splitting import Progress

DISTANCE = ("depth_km", "distance_deg")
PAIR = ("event_lat", "event_lon", "depth_km", "station_lat", "station_lon")
IMAGE = ("image_lat", "image_lon", "image_depth_km")
PER_ROW_KEYWORDS = ("receiver_depth_km", "station_elevation_m", *FOR_AMPLITUDES)
STEP_KM = 20  # the library's default; stating it tells the splitting that rays have many points


class Client:
    """One model of a server, with the library's arguments and results. Threads may share it.

    `progress` is True for a bar, None for one only if a call on a terminal takes long, or a
    function of the rows done and their total. A busy server is asked `retries` times more.
    """

    def __init__(
        self,
        url: str,
        model: str | None = None,
        *,
        token: str | None = None,
        progress: Progress = None,
        retries: int = 120,
        timeout_s: float = 900.0,
        rows_per_request: int = 250_000,
    ) -> None:
        if rows_per_request < 1:
            raise ValueError(f"rows_per_request must be 1 or more, not {rows_per_request}")
        self._connection = Connection(url, token, timeout_s, retries)
        self._offer = self.models()
        self.limits: dict[str, int] = self._offer["limits"]
        self._ask = Asker(self._connection, self.limits, rows_per_request, progress)
        served = [each["name"] for each in self._offer["models"]]
        asked = self._offer["default"] if model is None else model
        matches = [name for name in served if name.casefold() == asked.casefold()]
        if not matches:
            cause = f"{asked!r:.60} is not served; there are: {', '.join(served)}"
            raise InvalidInput(None, "model", cause)
        self.name: str = matches[0]

    def models(self) -> dict[str, Any]:
        """What the server offers: `models`, `default`, `models_3d`, `crust` and `limits`."""
        try:
            offer = dict(json.loads(bytes(self._connection.ask("models"))))
        except (ValueError, TypeError):
            offer = {}
        if "limits" not in offer:
            raise senseless(f"{self._connection.url} is not a rayfan server")
        return offer

    def describe(self) -> dict[str, Any]:
        return next(dict(each) for each in self._offer["models"] if each["name"] == self.name)

    @property
    def tabled_phases(self) -> tuple[str, ...]:
        return tuple(self.describe()["tabled_phases"])

    def times(
        self, phase: Any, depth_km: ArrayLike, distance_deg: ArrayLike, **options: Any
    ) -> Result:
        """Travel times from sources at a depth to receivers at a distance."""
        numbers = _named(DISTANCE, depth_km, distance_deg)
        return self._ask.result(self._question("times", phase, numbers, options))

    def pairs(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        **options: Any,
    ) -> Result:
        """Corrected travel times from events to stations. `model_3d` is a served model's name."""
        if options.get("corrections", ()) is None:
            options["corrections"] = "none"
        numbers = _named(PAIR, event_lat, event_lon, depth_km, station_lat, station_lon)
        return self._ask.result(self._question("pairs", phase, numbers, options))

    def paths(
        self, phase: Any, depth_km: ArrayLike, distance_deg: ArrayLike, **options: Any
    ) -> Paths:
        """Points along the rays, every `step_km`, and if `dynamic` their propagators."""
        numbers = _named(DISTANCE, depth_km, distance_deg)
        return self._paths("paths", phase, numbers, {"step_km": STEP_KM, **options})

    def pair_paths(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        **options: Any,
    ) -> Paths:
        """`paths` from events to stations, with each point's `lat` and `lon`."""
        numbers = _named(PAIR, event_lat, event_lon, depth_km, station_lat, station_lon)
        return self._paths("paths", phase, numbers, {"step_km": STEP_KM, **options})

    def pierce_points(
        self, phase: Any, depth_km: ArrayLike, distance_deg: ArrayLike, **options: Any
    ) -> Paths:
        """Where the rays pass each `pierce_depth_km`: by default, the model's interfaces."""
        numbers = _named(DISTANCE, depth_km, distance_deg)
        return self._paths("pierce_points", phase, numbers, options)

    def pair_pierce_points(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        **options: Any,
    ) -> Paths:
        """`pierce_points` from events to stations, with each point's `lat` and `lon`."""
        numbers = _named(PAIR, event_lat, event_lon, depth_km, station_lat, station_lon)
        return self._paths("pierce_points", phase, numbers, options)

    def fresnel_zones(self, paths: Paths, period_s: float) -> Paths:
        """The half-widths of the first Fresnel zone along each ray."""
        return self._ask.paths(beside(paths, "fresnel_zones", period_s=period_s))

    def gaussian_beams(
        self, paths: Paths, period_s: float, half_width_km: float, **offsets_km: float
    ) -> Paths:
        """A Gaussian beam along each ray, with its amplitude at `q1_km` and `q2_km`."""
        beam = {"period_s": period_s, "half_width_km": half_width_km, **offsets_km}
        return self._ask.paths(beside(paths, "gaussian_beams", **beam))

    def paraxial_rays(
        self, paths: Paths, takeoff_change_deg: float = 0, sideways_change_deg: float = 0
    ) -> Paths:
        """The offsets of a ray that leaves the source a little higher, or a little to the left."""
        changes = {
            "takeoff_change_deg": takeoff_change_deg,
            "sideways_change_deg": sideways_change_deg,
        }
        return self._ask.paths(beside(paths, "paraxial_rays", **changes))

    def kernels(
        self, paths: Paths, *, period_s: float | None = None, spectrum: Any = None, **points: Any
    ) -> Result:
        """The finite-frequency kernel of each ray, at each point."""
        question = beside(paths, "kernels", **pulse_options(period_s, spectrum))
        return self._ask.at_points(question, points)

    def paraxial_times(self, paths: Paths, **points: Any) -> Result:
        """The time from each ray's source to points near the ray."""
        return self._ask.at_points(beside(paths, "paraxial_times"), points)

    def matrix(
        self,
        phase: Any,
        event_lat: ArrayLike,
        event_lon: ArrayLike,
        depth_km: ArrayLike,
        station_lat: ArrayLike,
        station_lon: ArrayLike,
        *,
        grid: Any,
        separate_waves: bool = False,
        return_rays: bool = False,
        max_entries: int | None = None,
        **options: Any,
    ) -> Any:
        """The `scipy.sparse.csr_array` of rays by cells; with `return_rays`, also a `Result`."""
        from scipy.sparse import csr_array

        if not all(hasattr(grid, name) for name in Grid._fields):
            raise InvalidInput(None, "grid", f"{grid!r:.60} is not a Grid")
        edges = {name: as_numbers(name, getattr(grid, name)).ravel() for name in Grid._fields}
        options |= pulse_options(options.pop("period_s", None), options.pop("spectrum", None))
        options |= {**edges, "separate_waves": separate_waves}
        numbers = _named(PAIR, event_lat, event_lon, depth_km, station_lat, station_lon)
        question = self._question("matrix", phase, numbers, options)
        table = self._ask.ragged(question, "max_entries", max_entries)
        values, cells = (np.array(values_of(table[name])) for name in ("value", "cell"))
        shape = len(table), Grid(**edges).size * (2 if separate_waves else 1)
        offsets = offsets_of(table["cell"])
        offsets = offsets.astype(np.int32) if offsets[-1] < 2**31 else offsets
        matrix = csr_array((values, cells, offsets), shape)
        return (matrix, Result(table.drop_columns(["cell", "value"]))) if return_rays else matrix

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
        **options: Any,
    ) -> Result:
        """How long after P its conversion to S at each image point reaches the station."""
        numbers = _named(PAIR, event_lat, event_lon, depth_km, station_lat, station_lon)
        numbers |= _named(IMAGE, image_lat, image_lon, image_depth_km)
        return self._ask.result(self._question("conversion_lags", phase, numbers, options))

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<rayfan_client.Client of {self.name} at {self._connection.url}>"

    def _question(
        self, route: str, phase: Any, numbers: dict[str, Any], keywords: Mapping[str, Any]
    ) -> Question:
        for name in sorted(keywords.keys() & {"model", "format", "keep"}):
            raise TypeError(f"{name} is no keyword of a query; Client(url, model) names the model")
        given = {name: repeatable(value) for name, value in keywords.items() if value is not None}
        numbers |= {name: given.pop(name) for name in PER_ROW_KEYWORDS if name in given}
        refuse_idle_columns(route, numbers, given)
        return make_question(route, phase, numbers, {"model": self.name, **given})

    def _paths(
        self, route: str, phase: Any, numbers: dict[str, Any], options: dict[str, Any]
    ) -> Paths:
        max_points = options.pop("max_points", None)
        options["pierce_depth_km"] = as_list("pierce_depth_km", options.get("pierce_depth_km"))
        return self._ask.paths(self._question(route, phase, numbers, options), max_points)


def _named(names: Iterable[str], *values: Any) -> dict[str, Any]:
    return dict(zip(names, values, strict=True))
