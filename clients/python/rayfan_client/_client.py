"""The `Client` class: the methods of `rayfan.Earth`, each answered by a route of the server.

A method hands its ``locals()`` to `make_call` or `call_about_rays`, so that each argument is named
only in the signature. Any other variable bound before that line would be sent as an option.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rayfan_client._arguments import (
    DEFAULT_CORRECTIONS,
    as_list_option,
    as_numbers,
    call_about_rays,
    ignoring_unknown_none,
    make_call,
    spectrum_options,
)
from rayfan_client._connection import Connection
from rayfan_client._errors import InvalidInput, bad_reply
from rayfan_client._grid import Grid
from rayfan_client._results import Paths, Result, list_offsets, list_values
from rayfan_client._splitting import CallSplitter, Progress


class Client:
    """A connection to one model of a rayfan server, with the methods of `rayfan.Earth`.

    A call of any size is split into requests within the server's limits, and gives the library's
    numbers to the last bit. Threads and forked processes may share a client. It can be pickled,
    token included, and it closes at the end of a ``with`` block.

    Parameters
    ----------
    url : str
        Address of the server, such as ``"http://127.0.0.1:8000"``.
    model : str, optional
        Name of a served model, in any case; by default the server's default model.
    token : str, optional
        The server's bearer token.
    progress : bool or callable, optional
        True for a progress bar, False for none, or a function that takes the rows done and their
        total. By default a bar appears on a terminal once a call has taken 2 s.
    retries : int, default 120
        How many times each request is repeated while the server is busy.
    timeout_s : float, default 900
        Longest wait for a reply, in s.
    rows_per_request : int, default 250000
        Most queries in one request. The server's limits may make it fewer.

    Attributes
    ----------
    name : str
        The model's name, as the server spells it.
    limits : dict of str to int
        The server's limits, such as ``max_rows``.

    Raises
    ------
    InvalidInput
        If the model is not served. Methods raise it for a bad argument.
    ServerError
        If the server refuses a request, as for a wrong token, or is no rayfan server.
    Unreachable
        If no complete reply comes.

    Examples
    --------
    >>> from rayfan_client import Client
    >>> with Client("http://127.0.0.1:8000", "ak135") as client:
    ...     print(client.times("P", depth_km=100, distance_deg=40)["time_s"].round(1))
    444.9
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
        self._catalogue = self.models()
        self.limits: dict[str, int] = self._catalogue["limits"]
        self._splitter = CallSplitter(self._connection, self.limits, rows_per_request, progress)
        served = [each["name"] for each in self._catalogue["models"]]
        asked = self._catalogue["default"] if model is None else model
        matches = [name for name in served if name.casefold() == asked.casefold()]
        if not matches:
            cause = f"{asked!r:.60} is not served; there are: {', '.join(served)}"
            raise InvalidInput(None, "model", cause)
        self.name: str = matches[0]

    def models(self) -> dict[str, Any]:
        """Ask the server what it offers.

        Returns
        -------
        dict
            ``models``, with a description of each; the name of the ``default`` one; ``models_3d``;
            the name of the ``crust``; and the ``limits`` on a request.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.models()["default"]
        'ak135'
        """
        try:
            catalogue = dict(json.loads(bytes(self._connection.request("models"))))
        except (ValueError, TypeError):
            catalogue = {}
        if "limits" not in catalogue:
            raise bad_reply(f"{self._connection.url} is not a rayfan server")
        return catalogue

    def describe(self) -> dict[str, Any]:
        """Return the server's description of the model and its tables.

        Returns
        -------
        dict
            That of :meth:`rayfan.Earth.describe`, with ``tabled_phases`` added. It dates from when
            the client was made.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.describe()["core_km"]
        2891.5
        """
        return next(dict(each) for each in self._catalogue["models"] if each["name"] == self.name)

    @property
    def tabled_phases(self) -> tuple[str, ...]:
        """The phases that the server has tables for; it traces the others."""
        return tuple(self.describe()["tabled_phases"])

    @ignoring_unknown_none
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
        arrivals: str = "first",
        fields: Iterable[str] | None = None,
        naming: str = "taup",
        method: str = "auto",
        on_invalid: str = "raise",
    ) -> Result:
        """Compute travel times from source depths and epicentral distances.

        Arrays broadcast together. See :meth:`rayfan.Earth.times`.

        Parameters
        ----------
        phase : str or array_like of str
            Phase name, several between commas, or a group such as ``"first_P"``.
        depth_km : array_like
            Source depth in km.
        distance_deg : array_like
            Epicentral distance in degrees, from 0 to 180.
        receiver_depth_km : array_like, default 0
            Receiver depth in km.
        frequency_hz : array_like, optional
            Frequency in Hz at which the amplitude fields are attenuated.
        moment_tensor_n_m : array_like, optional
            Mrr, Mtt, Mpp, Mrt, Mrp, Mtp in N m along the last axis, for the amplitude fields.
        azimuth_deg : array_like, optional
            Azimuth from source to receiver in degrees; it goes with a moment tensor.
        arrivals : {"first", "all"}, default "first"
            The earliest ray of each query, or every ray.
        fields : iterable of str, optional
            Columns to compute, in place of the usual ones.
        naming : {"taup", "iaspei"}, default "taup"
            Convention of the phase names.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
        on_invalid : {"raise", "flag"}, default "raise"
            Whether a bad query raises, or gets the status ``invalid``.

        Returns
        -------
        Result
            ``time_s``, ``ray_param_s_deg``, ``status`` and more: in the shape of the queries, or
            with ``arrivals="all"`` a line for each ray.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.times(["P", "S"], depth_km=100, distance_deg=40)["time_s"].round(1)
        array([444.9, 803. ])
        """
        return self._splitter.result(make_call("times", self.name, locals()))

    @ignoring_unknown_none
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
        crust: None = None,
        model_3d: str | None = None,
        frequency_hz: ArrayLike | None = None,
        moment_tensor_n_m: ArrayLike | None = None,
        arrivals: str = "first",
        fields: Iterable[str] | None = None,
        naming: str = "taup",
        method: str = "auto",
        on_invalid: str = "raise",
    ) -> Result:
        """Compute corrected travel times from events to stations.

        Arrays broadcast together. See :meth:`rayfan.Earth.pairs`.

        Parameters
        ----------
        phase : str or array_like of str
            Phase name, several between commas, or a group such as ``"first_P"``.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the source, in degrees.
        depth_km : array_like
            Source depth in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station, in degrees.
        station_elevation_m : array_like, default 0
            Height of the ground at the station above sea level, in m.
        receiver_depth_km : array_like, default 0
            Depth of the sensor below that ground, in km.
        corrections : iterable of str or None, default ("ellipticity", "elevation")
            Any of ``"ellipticity"``, ``"elevation"``, ``"crust"``, ``"dispersion"`` and
            ``"mantle_3d"``, or None for none. For another planet the default is elevation alone.
        crust : None
            Must be None: the crust is the server's, which `models` names.
        model_3d : str, optional
            Name of a served 3-D model, for the correction ``"mantle_3d"``.
        frequency_hz : array_like, optional
            Frequency in Hz, for the correction ``"dispersion"`` and the amplitude fields.
        moment_tensor_n_m : array_like, optional
            Mrr, Mtt, Mpp, Mrt, Mrp, Mtp in N m along the last axis, for the amplitude fields.
        arrivals : {"first", "all"}, default "first"
            The earliest ray of each query, or every ray.
        fields : iterable of str, optional
            Columns to compute, in place of the usual ones.
        naming : {"taup", "iaspei"}, default "taup"
            Convention of the phase names.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
        on_invalid : {"raise", "flag"}, default "raise"
            Whether a bad query raises, or gets the status ``invalid``.

        Returns
        -------
        Result
            The columns of `times`, with distance and azimuths. ``time_s`` is ``model_time_s`` plus
            a column for each correction.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> result = client.pairs("P", 38.3, 142.4, 29, station_lat=48.3, station_lon=8.3)
        >>> print(result["distance_deg"].round(1), result["time_s"].round(1))
        84.6 750.5
        """
        corrections = "none" if corrections is None else corrections
        return self._splitter.result(make_call("pairs", self.name, locals()))

    @ignoring_unknown_none
    def paths(
        self,
        phase: Any,
        depth_km: ArrayLike,
        distance_deg: ArrayLike,
        *,
        step_km: float = 20,
        dynamic: bool = False,
        max_points: int | None = None,
        receiver_depth_km: ArrayLike = 0,
        arrivals: str = "first",
        fields: Iterable[str] | None = None,
        naming: str = "taup",
        method: str = "auto",
        on_invalid: str = "raise",
    ) -> Paths:
        """Compute points along the rays from source depths to epicentral distances.

        Arrays broadcast together. See :meth:`rayfan.Earth.paths`.

        Parameters
        ----------
        phase : str or array_like of str
            Phase name, several between commas, or a group such as ``"first_P"``.
        depth_km : array_like
            Source depth in km.
        distance_deg : array_like
            Epicentral distance in degrees, from 0 to 180.
        step_km : float, default 20
            Length of ray between points, in km.
        dynamic : bool, default False
            Whether to add the propagator and the Hessians of travel time.
        max_points : int, optional
            Raise `InvalidInput` once the replies hold more points than this. No limit by default.
        receiver_depth_km : array_like, default 0
            Receiver depth in km.
        arrivals : {"first", "all"}, default "first"
            The earliest ray of each query, or every ray.
        fields : iterable of str, optional
            Columns to compute, in place of the usual ones.
        naming : {"taup", "iaspei"}, default "taup"
            Convention of the phase names.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
        on_invalid : {"raise", "flag"}, default "raise"
            Whether a bad query raises, or gets the status ``invalid``.

        Returns
        -------
        Paths
            ``depth_km``, ``distance_deg``, ``time_s`` and more, at each point of each ray.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> paths = client.paths("PcP", depth_km=100, distance_deg=40)
        >>> print(paths["depth_km"].max().round(1))
        2891.5
        """
        return self._splitter.paths(make_call("paths", self.name, locals()), max_points)

    @ignoring_unknown_none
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
        max_points: int | None = None,
        receiver_depth_km: ArrayLike = 0,
        arrivals: str = "first",
        fields: Iterable[str] | None = None,
        naming: str = "taup",
        method: str = "auto",
        on_invalid: str = "raise",
    ) -> Paths:
        """Compute points along the rays from events to stations, with latitude and longitude.

        Arrays broadcast together. See :meth:`rayfan.Earth.pair_paths`.

        Parameters
        ----------
        phase : str or array_like of str
            Phase name, several between commas, or a group such as ``"first_P"``.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the source, in degrees.
        depth_km : array_like
            Source depth in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station, in degrees.
        step_km : float, default 20
            Length of ray between points, in km.
        dynamic : bool, default False
            Whether to add the propagator and the Hessians of travel time.
        max_points : int, optional
            Raise `InvalidInput` once the replies hold more points than this. No limit by default.
        receiver_depth_km : array_like, default 0
            Receiver depth in km.
        arrivals : {"first", "all"}, default "first"
            The earliest ray of each query, or every ray.
        fields : iterable of str, optional
            Columns to compute, in place of the usual ones.
        naming : {"taup", "iaspei"}, default "taup"
            Convention of the phase names.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
        on_invalid : {"raise", "flag"}, default "raise"
            Whether a bad query raises, or gets the status ``invalid``.

        Returns
        -------
        Paths
            The columns of `paths`, with ``lat`` and ``lon`` in degrees.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> paths = client.pair_paths("P", 38.3, 142.4, 29, station_lat=48.3, station_lon=8.3)
        >>> print(paths["lat"].max().round(1))  # the great circle's northernmost point
        67.9
        """
        return self._splitter.paths(make_call("paths", self.name, locals()), max_points)

    @ignoring_unknown_none
    def pierce_points(
        self,
        phase: Any,
        depth_km: ArrayLike,
        distance_deg: ArrayLike,
        *,
        pierce_depth_km: ArrayLike | None = None,
        max_points: int | None = None,
        receiver_depth_km: ArrayLike = 0,
        arrivals: str = "first",
        fields: Iterable[str] | None = None,
        naming: str = "taup",
        method: str = "auto",
        on_invalid: str = "raise",
    ) -> Paths:
        """Find where the rays to epicentral distances pass given depths.

        Arrays broadcast together. See :meth:`rayfan.Earth.pierce_points`.

        Parameters
        ----------
        phase : str or array_like of str
            Phase name, several between commas, or a group such as ``"first_P"``.
        depth_km : array_like
            Source depth in km.
        distance_deg : array_like
            Epicentral distance in degrees, from 0 to 180.
        pierce_depth_km : array_like, optional
            Depths in km; by default those of the model's interfaces.
        max_points : int, optional
            Raise `InvalidInput` once the replies hold more points than this. No limit by default.
        receiver_depth_km : array_like, default 0
            Receiver depth in km.
        arrivals : {"first", "all"}, default "first"
            The earliest ray of each query, or every ray.
        fields : iterable of str, optional
            Columns to compute, in place of the usual ones.
        naming : {"taup", "iaspei"}, default "taup"
            Convention of the phase names.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
        on_invalid : {"raise", "flag"}, default "raise"
            Whether a bad query raises, or gets the status ``invalid``.

        Returns
        -------
        Paths
            A point for each passage through one of the depths, from source to receiver.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> points = client.pierce_points("P", 100, 40, pierce_depth_km=410)
        >>> points["distance_deg"].round(1)  # on the way down, and on the way up
        array([ 2.6, 36.8])
        """
        pierce_depth_km = as_list_option("pierce_depth_km", pierce_depth_km)
        return self._splitter.paths(make_call("pierce_points", self.name, locals()), max_points)

    @ignoring_unknown_none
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
        max_points: int | None = None,
        receiver_depth_km: ArrayLike = 0,
        arrivals: str = "first",
        fields: Iterable[str] | None = None,
        naming: str = "taup",
        method: str = "auto",
        on_invalid: str = "raise",
    ) -> Paths:
        """Find where the rays from events to stations pass given depths.

        Arrays broadcast together. See :meth:`rayfan.Earth.pair_pierce_points`.

        Parameters
        ----------
        phase : str or array_like of str
            Phase name, several between commas, or a group such as ``"first_P"``.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the source, in degrees.
        depth_km : array_like
            Source depth in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station, in degrees.
        pierce_depth_km : array_like, optional
            Depths in km; by default those of the model's interfaces.
        max_points : int, optional
            Raise `InvalidInput` once the replies hold more points than this. No limit by default.
        receiver_depth_km : array_like, default 0
            Receiver depth in km.
        arrivals : {"first", "all"}, default "first"
            The earliest ray of each query, or every ray.
        fields : iterable of str, optional
            Columns to compute, in place of the usual ones.
        naming : {"taup", "iaspei"}, default "taup"
            Convention of the phase names.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
        on_invalid : {"raise", "flag"}, default "raise"
            Whether a bad query raises, or gets the status ``invalid``.

        Returns
        -------
        Paths
            The columns of `pierce_points`, with ``lat`` and ``lon`` in degrees.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> points = client.pair_pierce_points("P", 38.3, 142.4, 29, 48.3, 8.3, pierce_depth_km=410)
        >>> print(points["lat"][-1].round(1), points["lon"][-1].round(1))  # near the station
        49.6 9.7
        """
        pierce_depth_km = as_list_option("pierce_depth_km", pierce_depth_km)
        return self._splitter.paths(make_call("pierce_points", self.name, locals()), max_points)

    def fresnel_zones(self, paths: Paths, period_s: float) -> Paths:
        """Compute the half-widths of the first Fresnel zone along rays.

        See :func:`rayfan.fresnel_zones`.

        Parameters
        ----------
        paths : Paths
            Rays from a client's `paths` or `pair_paths`. The server finds them again.
        period_s : float
            Period in s, one for all the rays.

        Returns
        -------
        Paths
            With ``fresnel1_km`` in the ray's plane, and ``fresnel2_km`` across it.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> zones = client.fresnel_zones(client.paths("P", 100, 40), period_s=10)
        >>> round(zones["fresnel2_km"].max())
        335
        """
        return self._splitter.paths(call_about_rays("fresnel_zones", paths, locals()))

    @ignoring_unknown_none
    def gaussian_beams(
        self,
        paths: Paths,
        period_s: float,
        half_width_km: float,
        *,
        q1_km: float = 0,
        q2_km: float = 0,
        model: str | None = None,
        phase: str | None = None,
        distance_deg: float | None = None,
        event_lat: float | None = None,
        event_lon: float | None = None,
        station_lat: float | None = None,
        station_lon: float | None = None,
        receiver_depth_km: float | None = None,
        step_km: float | None = None,
        arrivals: str | None = None,
        naming: str | None = None,
        method: str | None = None,
        on_invalid: str | None = None,
    ) -> Paths:
        """Compute the width, curvature and amplitude of a Gaussian beam along rays.

        Each parameter has one value for all the rays. See :func:`rayfan.gaussian_beams`.

        Parameters
        ----------
        paths : Paths
            Rays from a client's `paths` or `pair_paths`. The server finds them again.
        period_s : float
            Period in s.
        half_width_km : float
            Half-width of the beam at the source, in km.
        q1_km, q2_km : float, default 0
            Offsets from the ray in km, in its plane and across it, at which the amplitude is taken.
        model : str, optional
            Another served model in which to find the rays.
        phase, arrivals, naming, method, on_invalid : str, optional
            Replacements for these arguments of the call that made `paths`.
        distance_deg, event_lat, event_lon, station_lat, station_lon : float, optional
            Likewise, in degrees, where that call gave one value for all the rays.
        receiver_depth_km, step_km : float, optional
            Likewise, in km.

        Returns
        -------
        Paths
            With ``beam_half_width1_km`` and ``beam_curvature1_per_km`` in the ray's plane, their
            twins for axis 2 across it, ``beam_amplitude`` and ``beam_phase_deg``.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> beams = client.gaussian_beams(client.paths("P", 100, 40), period_s=1, half_width_km=150)
        >>> beams["beam_half_width2_km"][[0, -1]].round()  # at the source and at the receiver
        array([150., 270.])
        """
        return self._splitter.paths(call_about_rays("gaussian_beams", paths, locals()))

    def paraxial_rays(
        self, paths: Paths, takeoff_change_deg: float = 0, sideways_change_deg: float = 0
    ) -> Paths:
        """Compute the offsets from each ray of a neighbour that leaves the source at a small angle.

        See :func:`rayfan.paraxial_rays`.

        Parameters
        ----------
        paths : Paths
            Rays from a client's `paths` or `pair_paths`. The server finds them again.
        takeoff_change_deg : float, default 0
            How much higher the neighbouring ray leaves, in degrees.
        sideways_change_deg : float, default 0
            How much further to the left it leaves, in degrees.

        Returns
        -------
        Paths
            With the offsets ``q1_km`` in the ray's plane and ``q2_km`` across it, and
            ``paraxial_time_s``.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> neighbour = client.paraxial_rays(client.paths("P", 100, 40), sideways_change_deg=0.1)
        >>> print(neighbour["q2_km"][-1].round(1))  # at the receiver
        11.8
        """
        return self._splitter.paths(call_about_rays("paraxial_rays", paths, locals()))

    @ignoring_unknown_none
    def kernels(
        self,
        paths: Paths,
        *,
        period_s: float | None = None,
        spectrum: tuple[ArrayLike, ArrayLike] | None = None,
        depth_km: ArrayLike,
        distance_deg: ArrayLike | None = None,
        offset_deg: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        max_points: int | None = None,
    ) -> Result:
        """Compute each ray's finite-frequency sensitivity kernel for travel time, at given points.

        See :meth:`rayfan.Earth.kernels`.

        Parameters
        ----------
        paths : Paths
            Rays from a client's `paths` or `pair_paths`. The server finds them again.
        period_s : float, optional
            Dominant period of the pulse, in s. Give this or `spectrum`.
        spectrum : tuple of two array_like, optional
            Frequencies in Hz, and the power of the pulse at each.
        depth_km : array_like
            Depths of the points in km. The points' coordinates broadcast together.
        distance_deg : array_like, optional
            Their distances from the source in degrees, in the direction in which the ray leaves.
        offset_deg : array_like, optional
            Their distances to the left of the ray's plane in degrees; 0 by default.
        lat, lon : array_like, optional
            Their geographic latitudes and longitudes in degrees, in place of `distance_deg` and
            `offset_deg`, for rays from `pair_paths`.
        max_points : int, optional
            Raise `InvalidInput` if rays times points pass this number, within one of the batches
            in which the points are sent. No limit by default.

        Returns
        -------
        Result
            ``p_kernel_s_km3``, ``s_kernel_s_km3`` and their sum ``kernel_s_km3``, in the shape of
            the rays followed by that of the points.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> paths = client.paths("P", 100, 40)
        >>> kernel = client.kernels(paths, period_s=10, depth_km=[700, 800], distance_deg=20)
        >>> (1e6 * kernel["kernel_s_km3"]).round(2)
        array([ 0.49, -1.17])
        """
        call = call_about_rays(
            "kernels", paths, {"period_s": period_s, **spectrum_options(spectrum)}
        )
        points = depth_km, distance_deg, offset_deg, lat, lon
        return self._splitter.at_points(call, points, max_points)

    @ignoring_unknown_none
    def paraxial_times(
        self,
        paths: Paths,
        *,
        depth_km: ArrayLike,
        distance_deg: ArrayLike | None = None,
        offset_deg: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        max_points: int | None = None,
    ) -> Result:
        """Compute the time from each ray's source to points near the ray, to second order.

        See :meth:`rayfan.Earth.paraxial_times`.

        Parameters
        ----------
        paths : Paths
            Rays from a client's `paths` or `pair_paths`. The server finds them again.
        depth_km : array_like
            Depths of the points in km. The points' coordinates broadcast together.
        distance_deg : array_like, optional
            Their distances from the source in degrees, in the direction in which the ray leaves.
        offset_deg : array_like, optional
            Their distances to the left of the ray's plane in degrees; 0 by default.
        lat, lon : array_like, optional
            Their geographic latitudes and longitudes in degrees, in place of `distance_deg` and
            `offset_deg`, for rays from `pair_paths`.
        max_points : int, optional
            Raise `InvalidInput` if rays times points pass this number, within one of the batches
            in which the points are sent. No limit by default.

        Returns
        -------
        Result
            ``time_s``, ``ray_param_s_deg``, and the point's place beside the ray (``path_km``,
            ``q1_km``, ``q2_km``), in the shape of the rays followed by that of the points.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> paths = client.paths("P", 100, 40)
        >>> client.paraxial_times(paths, depth_km=0, distance_deg=[40, 40.5])["time_s"].round(1)
        array([444.9, 449. ])
        """
        call = call_about_rays("paraxial_times", paths, {})
        points = depth_km, distance_deg, offset_deg, lat, lon
        return self._splitter.at_points(call, points, max_points)

    @ignoring_unknown_none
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
        kind: str = "length",
        separate_waves: bool = False,
        return_rays: bool = False,
        period_s: float | None = None,
        spectrum: tuple[ArrayLike, ArrayLike] | None = None,
        samples_per_cell: float | None = None,
        max_entries: int | None = None,
        receiver_depth_km: ArrayLike = 0,
        arrivals: str = "first",
        fields: Iterable[str] | None = None,
        naming: str = "taup",
        method: str = "auto",
        on_invalid: str = "raise",
    ) -> Any:
        """Build the sparse tomography matrix, with a row for each ray and a column for each cell.

        It needs SciPy. Arrays broadcast together. See :meth:`rayfan.Earth.matrix`.

        Parameters
        ----------
        phase : str or array_like of str
            Phase name, several between commas, or a group such as ``"first_P"``.
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the source, in degrees.
        depth_km : array_like
            Source depth in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station, in degrees.
        grid : Grid or rayfan.Grid
            The cells.
        kind : {"length", "time", "kernel"}, default "length"
            What an entry holds: the ray's length in the cell in km, its time there in s, or its
            sensitivity kernel integrated over the cell, in s.
        separate_waves : bool, default False
            Whether S legs get a second block of columns, after those of P legs.
        return_rays : bool, default False
            Whether to return a line for each row as well.
        period_s : float, optional
            Dominant period of the pulse, in s. Give this or `spectrum`.
        spectrum : tuple of two array_like, optional
            Frequencies in Hz, and the power of the pulse at each.
        samples_per_cell : float, optional
            How finely a sensitivity kernel is integrated; 300 by default.
        max_entries : int, optional
            Raise `InvalidInput` once the replies hold more entries than this. No limit by default.
        receiver_depth_km : array_like, default 0
            Receiver depth in km.
        arrivals : {"first", "all"}, default "first"
            The earliest ray of each query, or every ray.
        fields : iterable of str, optional
            Columns to compute, in place of the usual ones.
        naming : {"taup", "iaspei"}, default "taup"
            Convention of the phase names.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
        on_invalid : {"raise", "flag"}, default "raise"
            Whether a bad query raises, or gets the status ``invalid``.

        Returns
        -------
        matrix : scipy.sparse.csr_array
            Rays by cells. A query without a ray has an empty row.
        rays : Result
            Only with `return_rays`: the ``status`` and the `fields` of each row.

        Examples
        --------
        >>> from rayfan_client import Client, Grid
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> mantle = Grid([-90, 90], [-180, 180], depth_edges_km=[0, 660, 2900])
        >>> times_s = client.matrix("P", 0, 0, 100, 0, 40, grid=mantle, kind="time")
        >>> times_s.toarray().round(1)  # above and below 660 km
        array([[198.6, 246.2]])
        """
        arguments = dict(locals())
        from scipy.sparse import csr_array

        if not all(hasattr(grid, name) for name in Grid._fields):
            raise InvalidInput(None, "grid", f"{grid!r:.60} is not a Grid")
        edges = {name: as_numbers(name, getattr(grid, name)).ravel() for name in Grid._fields}
        call = make_call("matrix", self.name, arguments | spectrum_options(spectrum) | edges)
        table = self._splitter.list_table(call, "max_entries", max_entries)
        values, cells = (np.array(list_values(table[name])) for name in ("value", "cell"))
        shape = len(table), Grid(**edges).size * (2 if separate_waves else 1)
        offsets = list_offsets(table["cell"])
        offsets = offsets.astype(np.int32) if offsets[-1] < 2**31 else offsets
        matrix = csr_array((values, cells, offsets), shape)
        return (matrix, Result(table.drop_columns(["cell", "value"]))) if return_rays else matrix

    @ignoring_unknown_none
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
        form: str = "plane_wave",
        model_3d: str | None = None,
        method: str = "auto",
    ) -> Result:
        """Compute how long after P its conversion to S at an image point reaches the station.

        Arrays broadcast together. See :meth:`rayfan.Earth.conversion_lags`.

        Parameters
        ----------
        event_lat, event_lon : array_like
            Geographic latitude and longitude of the source, in degrees.
        depth_km : array_like
            Source depth in km.
        station_lat, station_lon : array_like
            Geographic latitude and longitude of the station, in degrees.
        image_lat, image_lon : array_like
            Geographic latitude and longitude of the point of conversion, in degrees.
        image_depth_km : array_like
            Its depth in km.
        phase : str, default "P"
            The incident wave, which must arrive as P.
        form : {"plane_wave", "exact"}, default "plane_wave"
            Whether the incident wave has the station's slowness everywhere, or is traced from the
            event to each image point.
        model_3d : str, optional
            Name of a served 3-D model, whose delays are added.
        method : {"auto", "table", "trace"}, default "auto"
            Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.

        Returns
        -------
        Result
            ``lag_s`` and ``status``, in the shape of the queries.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> lags = client.conversion_lags(0, 0, 100, 0, 60, 0, 59, image_depth_km=[410, 660])
        >>> lags["lag_s"].round(1)
        array([44.4, 70.5])
        """
        return self._splitter.result(make_call("conversion_lags", self.name, locals()))

    def close(self) -> None:
        """Close the open connections. A later call opens new ones.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.close()
        """
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<rayfan_client.Client of {self.name} at {self._connection.url}>"
