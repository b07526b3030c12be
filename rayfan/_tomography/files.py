"""Reading a grid's edges from text, and writing a matrix to a file."""

from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats

MatrixFormat = Literal["npz", "mtx"]
MOST_EDGES = 1_000_000


def parse_edges(name: str, text: str) -> Floats:
    """Parse numbers and ranges FIRST:LAST:STEP between commas, such as ``0,35,100:700:100``.

    `name` is the argument that an error blames.
    """
    edges: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
            first, last, step = numbers if len(numbers) != 1 else (*numbers, *numbers, 1.0)
            steps = (last - first) / step
        except (ValueError, ZeroDivisionError):
            cause = f"{part!r:.60} is neither a number nor FIRST:LAST:STEP"
            raise InvalidInput(None, name, cause) from None
        if not 0 <= steps <= MOST_EDGES - len(edges) or abs(steps - round(steps)) > 1e-6:
            cause = f"{part!r:.60} does not reach its end in up to {MOST_EDGES:,} whole steps"
            raise InvalidInput(None, name, cause)
        is_joined = bool(edges) and edges[-1] == first and steps > 0
        edges += np.linspace(first, last, round(steps) + 1)[is_joined:].tolist()
    return np.array(edges)


def matrix_format(path: Path) -> MatrixFormat:
    """Return the format that a file's name implies."""
    name = path.name.lower()
    if not name.endswith((".npz", ".mtx", ".mtx.gz")):
        raise ValueError(f"cannot tell a format from {path.name}: use .npz, .mtx or .mtx.gz")
    return "npz" if name.endswith(".npz") else "mtx"


def write_matrix(file: IO[bytes], matrix: Any, format: MatrixFormat) -> None:
    """Write a matrix for `scipy.sparse.load_npz`, or in the Matrix Market's coordinate format."""
    if format == "npz":
        from scipy.sparse import save_npz

        save_npz(file, matrix, compressed=False)
    else:
        from scipy.io import mmwrite

        comment = " rays by cells; longitude varies fastest, then latitude, then depth"
        mmwrite(file, matrix, comment=comment, field="real", symmetry="general")
