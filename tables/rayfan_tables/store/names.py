"""Every name that a store of format 1 holds. None may ever change; docs/store.md describes them.

Where a field has another name in memory, `FIELD_IN_MEMORY` gives it. So fields can be renamed
without touching the format, and they are read and written in the order that this module lists.
"""

import hashlib
import json
from dataclasses import astuple
from functools import lru_cache
from typing import Any

from rayfan_rays.ray_codes import Leg, Motion, RayCode

FORMAT_VERSION = 1

# The groups under the root, and the attributes of any group
MODEL, LAYERS, FAN, PHASES = "model", "layers", "fan", "phases"
DIGESTS, CHECKSUM, COLUMNS = "digests", "checksum", "columns"
MODEL_DIGEST, FAN_ID = "model_digest", "fan_id"

# The root's attributes. The last two are mappings, with the keys below.
FORMAT, SETTINGS, FAN_ERRORS = "rayfan_format", "settings", "fan_errors"
SETTINGS_KEYS = ("tolerance_ms", "greatest_depth_km")
FAN_ERROR_KEYS = ("delay_s", "distance_rad", "length_km", "tstar_share")

# The model's attributes and arrays, which are the fields of the public `Model`
MODEL_ATTRIBUTES = ("name", "moho_km", "core_km", "inner_core_km", "interpolation")
NAMED_DEPTHS, NOTES = "named_depths_km", "notes"
MODEL_ARRAYS = ("depth_km", "vp_km_s", "vs_km_s", "density_g_cm3", "qp", "qs")

# The fan's arrays: by ray, by knot, and then those by wave, knot and ray
RAY_PARAMS, IS_CERTIFIED, KNOT_DEPTHS = "ray_param_s_rad", "is_certified", "knot_depth_km"
TAU_DELTA_ARRAYS = ("distance_rad", "distance_slope", "delay_s")
ELLIPTICITY_ARRAYS = ("figure_steady_s", "figure_cosine_s", "figure_sine_s")
PATH_INTEGRAL_ARRAYS = ("length_km", "length_slope", "tstar_s", *ELLIPTICITY_ARRAYS)
DYNAMIC_ARRAYS = ("dradius_dtakeoff_km", "ddistance_dtakeoff", "q1_km2_s", "p1", "q2_km2_s", "p2")

# A table's attributes, besides IS_CERTIFIED, and its arrays
PHASE, GEOMETRY, CAUSTIC_RAY_PARAMS = "phase", "geometry", "caustic_ray_params"
CERTIFIED_RAYS, LARGEST_ERROR = "certified_rays", "largest_error_ms"
DEPTH_EDGES, CELL_ROW_EDGES, CELL_TOLERANCE = "slab_edges_km", "tile_edges_km", "tile_tolerance_s"
SEGMENTS, NEWTON_INTERVALS, CELLS = "panels", "windows", "tiles"

BY_NODE, BY_RAY, BY_KNOT, BY_WAVE_KNOT_RAY = ("node",), ("ray",), ("knot",), ("wave", "knot", "ray")

# The arrays that hold records as rows of floats: their dimensions, and their fields in order.
# A field of n numbers takes the columns NAME_0 to NAME_n-1.
RECORD_DIMENSIONS = {
    LAYERS: ("wave", "layer", "column"),
    SEGMENTS: ("panel", "panel_column"),
    NEWTON_INTERVALS: ("window", "window_column"),
    CELLS: ("tile", "tile_column"),
}
RECORD_FIELDS = {
    LAYERS: "top_km bottom_km top_radius_km v0 v1 v2 v3 top_eta_s bottom_eta_s top_q bottom_q "
    "top_density_g_cm3 bottom_density_g_cm3 top_flattening bottom_flattening knot knot_layer",
    SEGMENTS: "slab low_ray high_ray slack_rad",
    NEWTON_INTERVALS: "slab interval quarters_per_km ray_param "
    "least_rad greatest_rad least_delay_s",
    CELLS: "tile time_s terms is_bound",
}

# By stored name, for the fields above and for the fan's arrays by wave, knot and ray
FIELD_IN_MEMORY = {
    "slab": "depth_interval",
    "slack_rad": "overlap_rad",
    "tile": "cell",
    "is_bound": "is_lower_bound",
    "figure_steady_s": "ellipticity_steady_s",
    "figure_cosine_s": "ellipticity_cosine_s",
    "figure_sine_s": "ellipticity_sine_s",
}


def in_memory(stored_name: str) -> str:
    """Return the name that a stored field has in memory."""
    return FIELD_IN_MEMORY.get(stored_name, stored_name)


def table_path(ray_code: RayCode) -> str:
    """Return the path of a ray code's group within a store."""
    return f"{phase_path(ray_code.name)}/{ray_code_key(ray_code)}"


def phase_path(name: str) -> str:
    """Return the path of a phase's group within a store.

    pP and PP would be one folder on macOS and Windows, so a small letter gets an underscore: _pP.
    """
    escaped = (
        f"_{letter}" if letter.islower() else letter if letter.isalnum() else f"-{ord(letter):02x}"
        for letter in name
    )
    return f"{PHASES}/" + "".join(escaped)


def ray_code_key(ray_code: RayCode) -> str:
    """Return the name of a ray code's group: a digest of its geometry."""
    return hashlib.sha256(ray_code_geometry(ray_code).encode()).hexdigest()[:16]


@lru_cache(1024)
def ray_code_geometry(ray_code: RayCode) -> str:
    """Return as JSON all of a ray code but its name, which is all that its table depends on.

    The number, order and values of the fields of `RayCode` and `Leg` are thus part of the format.
    """
    return json.dumps(_as_floats(astuple(ray_code)[1:]))


def ray_code_from_geometry(phase: str, geometry: str) -> RayCode:
    """Return the ray code that `ray_code_geometry` has described."""
    legs, sources, receivers, glide_deg, side, speed = json.loads(geometry)
    legs = tuple(
        Leg(int(wave), Motion(int(motion)), start, end, tuple(zone), bool(reflects))
        for wave, motion, start, end, zone, reflects in legs
    )
    return RayCode(phase, legs, tuple(sources), tuple(receivers), glide_deg, int(side), speed)


def _as_floats(value: Any) -> Any:
    """Return nested tuples as lists of floats, so that equal numbers, 0 and -0 too, print alike."""
    if isinstance(value, tuple):
        return [_as_floats(item) for item in value]
    return None if value is None else float(value) + 0.0
