"""Models by name, from users' files and from arrays."""

import csv
import dataclasses
import os
from pathlib import Path

import numpy as np

from rayfan_rays.model import NODE_COLUMNS, Interpolation, Model, ModelError

BUILT_IN = {
    "ak135": "Kennett, Engdahl & Buland (1995)",
    "ak135f": "Montagner & Kennett (1996)",
    "iasp91": "Kennett & Engdahl (1991)",
    "prem": "Dziewonski & Anderson (1981)",
    "jb": "Jeffreys & Bullen (1940)",
    "sp6": "Morelli & Dziewonski (1993)",
    "herrin": "Herrin (1968)",
    "1066a": "Gilbert & Dziewonski (1975)",
    "1066b": "Gilbert & Dziewonski (1975)",
}


def load_model(
    source: str | os.PathLike[str] | Model,
    *,
    interpolation: Interpolation = "linear",
    continue_with: str | None = None,
    radius_km: float | None = None,
    q_from: str | None = None,
) -> Model:
    """A built-in model by name."""
    if continue_with or radius_km or q_from:
        raise NotImplementedError("continue_with, radius_km and q_from")
    if isinstance(source, Model):
        if interpolation == "linear":
            return source
        return dataclasses.replace(source, interpolation=interpolation)
    if source not in BUILT_IN:
        raise ModelError(f"unknown model {source}; built in are {', '.join(BUILT_IN)}")
    text = (Path(__file__).parent / "data" / f"{source}.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()[1:]))
    nodes = {name: np.array([float(row.get(name, "nan")) for row in rows]) for name in NODE_COLUMNS}
    nodes["qs"][(nodes["vs_km_s"] == 0) & np.isfinite(nodes["qp"])] = np.inf
    depths = {f"{row['boundary']}_km": float(row["depth_km"]) for row in rows if row["boundary"]}
    return Model(str(source), **nodes, **depths, interpolation=interpolation)  # type: ignore[arg-type]
