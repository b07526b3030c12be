"""QuakeML, as a list of events."""

from typing import IO, Any

import pyarrow as pa

from rayfan._formats.obspy_xml import Records, time_text, xml_format

_SCHEMA = pa.schema(
    dict.fromkeys(("event_id", "origin_time"), pa.string())
    | dict.fromkeys(("event_lat", "event_lon", "depth_km", "magnitude"), pa.float64())
)


def _events(obspy: Any, document: IO[bytes]) -> Records:
    """Yield each event with its preferred origin and magnitude, or else its first."""
    for event in obspy.read_events(document, "QUAKEML"):
        origin = event.preferred_origin() or next(iter(event.origins), None)
        size = event.preferred_magnitude() or next(iter(event.magnitudes), None)
        if origin is None:
            yield (str(event.resource_id),)
            continue
        depth_km = None if origin.depth is None else origin.depth / 1000
        place = (origin.latitude, origin.longitude, depth_km)
        yield str(event.resource_id), time_text(origin.time), *place, size.mag if size else None


QUAKEML = xml_format("quakeml", b"quakeml", _SCHEMA, _events)
