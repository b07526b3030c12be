"""QuakeML and StationXML, read by ObsPy."""

import io
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from rayfan._formats.errors import UnreadableFile, shown

_EVENTS = pa.schema(
    dict.fromkeys(("event_id", "origin_time"), pa.string())
    | dict.fromkeys(("event_lat", "event_lon", "depth_km", "magnitude"), pa.float64())
)
_STATIONS = pa.schema(
    dict.fromkeys(("network", "station"), pa.string())
    | dict.fromkeys(("station_lat", "station_lon", "station_elevation_m"), pa.float64())
    | dict.fromkeys(("start_time", "end_time"), pa.string())
)


def is_xml(head: bytes) -> bool:
    start = head[:4000]
    return start.lstrip().startswith(b"<") and (b"quakeml" in start or b"FDSNStationXML" in start)


def xml_table(data: bytes) -> pa.Table:
    """The events of a QuakeML document, or the station epochs of a StationXML one."""
    try:
        import obspy
    except ImportError as error:
        raise ImportError(
            'QuakeML and StationXML need ObsPy: pip install "rayfan[obspy]"'
        ) from error
    try:
        if b"FDSNStationXML" in data[:4000]:
            inventory = obspy.read_inventory(io.BytesIO(data), "STATIONXML", level="station")
            rows, schema = list(_stations(inventory)), _STATIONS
        else:
            rows, schema = list(_events(obspy.read_events(io.BytesIO(data), "QUAKEML"))), _EVENTS
    except Exception as error:  # ObsPy raises plain Exceptions
        raise UnreadableFile(f"the XML is damaged or cut off: {shown(error, 200)}") from error
    return pa.Table.from_pylist(
        [dict(zip(schema.names, row, strict=False)) for row in rows], schema
    )


def _events(catalog: Any) -> Iterator[tuple[Any, ...]]:
    for event in catalog:
        origin = event.preferred_origin() or next(iter(event.origins), None)
        size = event.preferred_magnitude() or next(iter(event.magnitudes), None)
        if origin is None:
            yield (str(event.resource_id),)
            continue
        depth_km = None if origin.depth is None else origin.depth / 1000
        place = (origin.latitude, origin.longitude, depth_km)
        yield str(event.resource_id), _text(origin.time), *place, size.mag if size else None


def _stations(inventory: Any) -> Iterator[tuple[Any, ...]]:
    for network in inventory:
        for station in network:
            place = map(float, (station.latitude, station.longitude, station.elevation))
            epoch = _text(station.start_date), _text(station.end_date)
            yield network.code, station.code, *place, *epoch


def _text(moment: Any) -> str | None:
    return None if moment is None else str(moment)
