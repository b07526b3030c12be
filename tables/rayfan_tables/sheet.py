"""A sheet: one route's part of the fan, laid out for look-up by source depth and distance.

Source depths are cut into slabs. Within a slab, a *line* is one reference ray, as cubics in depth.
Two neighbouring lines bound a *panel*, across which time is a Hermite cubic in distance with slope
p (Comer's Fig. 3b). Where that would miss the tolerance, at caustics and near-horizontal take-offs,
the sheet names the fan's interval instead, for Newton's method. Either is a *span*.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.itinerary import Itinerary
from rayfan_rays.roots import LAP_RAD, half_laps
from rayfan_tables.cells import Cells, index_cells

# Powers 0 to 3 of the kilometres below the slab's top. The receiver has its own.
CUBICS = np.dtype([("distance_rad", "f8", (4,)), ("delay_s", "f8", (4,))])
LINE = np.dtype(
    [
        *CUBICS.descr,
        ("ray_param", "f8"),
        ("slack_rad", "f8"),  # panels overlap by the cubics' error, which leaves no holes
    ]
)
SPAN = np.dtype(
    [
        ("slab", "i4"),
        ("line", "i4"),  # the panel's first, or NO_PANEL
        ("interval", "i4"),
        ("least_rad", "f8"),  # bounds on the distance travelled
        ("greatest_rad", "f8"),
        ("ray_param", "f8"),  # no ray here beats least_delay_s + ray_param × distance
        ("least_delay_s", "f8"),
    ],
    align=True,
)
NO_PANEL = -1
# `target` is a panel's first line, or the complement (~) of a span's number
ENTRY = np.dtype([("target", "i4"), ("half_lap", "i4")])

BINS_PER_SPAN = 8
FEWEST_BINS, MOST_BINS = 45, 1440


class Layout(NamedTuple):
    """What the builder makes of a route, and the store keeps."""

    slab_edges_km: Floats
    lines: Records
    spans: Records
    caustic_ray_params: Floats


class Band(NamedTuple):
    """The receiver depths that a sheet serves, both included."""

    top_km: float
    bottom_km: float


class Sheet(NamedTuple):
    terms: Records  # the itinerary's, narrowed to the sheet's depths
    slabs: Cells
    lines: Records
    receiver_cubics: Records  # one for each line; none for receivers at the surface
    receiver_top_km: float
    spans: Records
    bins: int  # of distance, from 0 to 180°, and one more for 180° itself
    first_entry: Integers  # by slab and bin
    entries: Records


def index_sheet(
    layout: Layout, itinerary: Itinerary, band: Band, receiver_cubics: Records, top_km: float
) -> Sheet:
    """List, for each slab and bin of distance, the spans that reach into it."""
    terms = itinerary.terms.copy()
    for name, limit, pick in (
        ("greatest_source_km", layout.slab_edges_km[-1], np.minimum),
        ("least_source_km", layout.slab_edges_km[0], np.maximum),
        ("greatest_receiver_km", band.bottom_km, np.minimum),
        ("least_receiver_km", band.top_km, np.maximum),
    ):
        terms[name] = pick(terms[name], limit)
    spans, slabs = layout.spans, len(layout.slab_edges_km) - 1
    bins = int(np.clip(BINS_PER_SPAN * len(spans) / slabs, FEWEST_BINS, MOST_BINS))
    first_entry = np.zeros(slabs * (bins + 1) + 2, np.uint32)
    _enter_spans(spans, terms, bins, first_entry[2:], np.zeros(0, ENTRY))
    np.cumsum(first_entry, out=first_entry)
    entries = np.zeros(first_entry[-1], ENTRY)
    _enter_spans(spans, terms, bins, first_entry[1:-1], entries)
    cells = index_cells(layout.slab_edges_km)
    return Sheet(
        terms, cells, layout.lines, receiver_cubics, top_km, spans, bins, first_entry, entries
    )


@inlined
def bin_of(distance_rad: float, bins: int) -> int:
    return int(distance_rad * (bins * (1 / math.pi)))


@kernel
def _enter_spans(
    spans: Records, terms: Records, bins: int, cursors: Integers, entries: Records
) -> None:
    """Advance each bin's cursor by its spans, and write them down if there is room."""
    for number, span in enumerate(spans):
        for half_lap in half_laps(terms[0], span.least_rad, span.greatest_rad):
            laps_rad = LAP_RAD * ((half_lap + 1) >> 1)
            least_rad, greatest_rad = span.least_rad - laps_rad, span.greatest_rad - laps_rad
            if half_lap & 1:
                least_rad, greatest_rad = -greatest_rad, -least_rad
            first = bin_of(max(least_rad, 0.0), bins)
            last = bins if greatest_rad > math.pi - 1e-12 else bin_of(greatest_rad, bins)
            for index in range(span.slab * (bins + 1) + first, span.slab * (bins + 1) + last + 1):
                if len(entries):
                    entry = entries[cursors[index]]
                    entry.target = ~number if span.line == NO_PANEL else span.line
                    entry.half_lap = half_lap
                cursors[index] += 1
