"""FDSN StationXML, as a list of stations."""

from typing import IO, Any

import pyarrow as pa

from rayfan._formats.obspy_xml import Records, time_text, xml_format

_SCHEMA = pa.schema(
    dict.fromkeys(("network", "station"), pa.string())
    | dict.fromkeys(("station_lat", "station_lon", "station_elevation_m"), pa.float64())
    | dict.fromkeys(("start_time", "end_time"), pa.string())
)


def _stations(obspy: Any, document: IO[bytes]) -> Records:
    """Yield each epoch of each station."""
    for network in obspy.read_inventory(document, "STATIONXML", level="station"):
        for station in network:
            place = map(float, (station.latitude, station.longitude, station.elevation))
            epoch = time_text(station.start_date), time_text(station.end_date)
            yield network.code, station.code, *place, *epoch


STATIONXML = xml_format("stationxml", b"FDSNStationXML", _SCHEMA, _stations)
