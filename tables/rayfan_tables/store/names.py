"""What the parts of a store are called."""

import hashlib
import json
from dataclasses import astuple
from functools import lru_cache
from typing import Any

from rayfan_rays.ray_codes import Leg, Motion, RayCode
from rayfan_tables.store.groups import Group

FORMAT_VERSION = 1

FAN_DIMENSIONS = ("wave", "knot", "ray")
MODEL_ATTRIBUTES = ("name", "moho_km", "core_km", "inner_core_km", "interpolation")


@lru_cache(1024)
def ray_code_geometry(ray_code: RayCode) -> str:
    """All of a route but its name, which is all that its sheet depends on, as JSON."""
    return json.dumps(_as_floats(astuple(ray_code)[1:]))


def ray_code_key(ray_code: RayCode) -> str:
    return hashlib.sha256(ray_code_geometry(ray_code).encode()).hexdigest()[:16]


def ray_code_of(group: Group) -> RayCode:
    legs, sources, receivers, glide_deg, side, speed = json.loads(group.attributes["geometry"])
    legs = [
        Leg(int(wave), Motion(int(motion)), start, end, tuple(zone), bool(reflects))
        for wave, motion, start, end, zone, reflects in legs
    ]
    zones = tuple(sources), tuple(receivers)
    return RayCode(group.attributes["phase"], tuple(legs), *zones, glide_deg, int(side), speed)


def _as_floats(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_floats(item) for item in value]
    return None if value is None else float(value) + 0.0


def phase_path(name: str) -> str:
    """pP and PP are one folder on macOS and Windows, so small letters are marked: _pP."""
    marked = (
        f"_{letter}" if letter.islower() else letter if letter.isalnum() else f"-{ord(letter):02x}"
        for letter in name
    )
    return "phases/" + "".join(marked)


def table_path(ray_code: RayCode) -> str:
    return f"{phase_path(ray_code.name)}/{ray_code_key(ray_code)}"
