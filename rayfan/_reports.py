"""Descriptions of models and stores in plain values, for `Earth.describe`."""

from typing import Any

from rayfan_rays.model import Model
from rayfan_tables.store import names
from rayfan_tables.store.reading import Store


def describe_model(model: Model) -> dict[str, Any]:
    """Return a model's name, size, boundaries and notes."""
    return {
        "name": model.name,
        "radius_km": model.radius_km,
        "nodes": len(model.depth_km),
        "interpolation": model.interpolation,
        "moho_km": model.moho_km,
        "core_km": model.core_km,
        "inner_core_km": model.inner_core_km,
        "interfaces_km": list(model.interfaces_km),
        "has_q": model.has_q,
        "notes": list(model.notes),
        "digest": model.digest,
    }


def describe_store(store: Store) -> dict[str, Any]:
    """Return a store's settings, and under ``phases`` each one's largest certified error in ms."""
    errors_ms: dict[str, float] = {}
    uncertified = set()
    for group in store.table_groups():
        name, error_ms = group.attributes[names.PHASE], group.attributes[names.LARGEST_ERROR]
        if group.attributes[names.IS_CERTIFIED]:
            errors_ms[name] = max(errors_ms.get(name, 0.0), error_ms)
        else:
            uncertified.add(name)
    return {
        "format": store.attributes[names.FORMAT],
        **store.attributes[names.SETTINGS],
        "largest_error_ms": max(errors_ms.values(), default=0.0),
        "phases": dict(sorted(errors_ms.items())),
        "uncertified_phases": sorted(uncertified),
    }
