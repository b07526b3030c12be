"""Columns of text held as small integer codes, which spares a Python string for each row."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rayfan_rays.arrays import Integers
from rayfan_rays.compiled import inlined, kernel, unsigned

FEW_ROWS = 500
HASH_SLOTS = 1 << 14


class Categorical(NamedTuple):
    """A column of text whose row k reads ``names[codes[k]]``. Several codes may share a name."""

    codes: Integers
    names: tuple[str, ...]

    def strings(self) -> np.ndarray:
        """Spell the column out as an array of strings."""
        return np.asarray(np.array(self.names, str)[self.codes])

    def distinct(self) -> "Categorical":
        """Return the same column with one code for each name."""
        numbers = {name: number for number, name in enumerate(dict.fromkeys(self.names))}
        if len(numbers) == len(self.names):
            return self
        codes: Any = np.empty(len(self.codes), np.int16 if len(numbers) < 1 << 15 else np.int32)
        _renumber(self.codes, np.array([numbers[name] for name in self.names]), codes)
        return Categorical(codes, tuple(numbers))

    def codes_in(self, numbers: dict[str, int]) -> Integers:
        """Return the rows' codes in a shared numbering of names, adding any that it lacks."""
        shared = [numbers.setdefault(name, len(numbers)) for name in self.names]
        return np.array(shared, np.int32)[self.codes]


@kernel
def _renumber(codes: Integers, numbers: Integers, renumbered: Integers) -> None:
    """Write ``numbers[codes]`` into `renumbered`."""
    for row in range(len(codes)):
        renumbered[row] = numbers[unsigned(codes[row])]


def as_categorical(texts: Any) -> Categorical:
    """Encode a list, or a NumPy, pandas or Arrow array, of strings. Other values read as empty."""
    if hasattr(texts, "dictionary_encode") or hasattr(texts, "to_frame"):
        return _through_arrow(texts)
    if isinstance(texts, np.ma.MaskedArray):
        texts = np.where(np.ma.getmaskarray(texts), "", texts.data)
    array = texts if isinstance(texts, np.ndarray) else np.array(texts, object)
    flat = array.reshape(-1)
    encoded = None
    if flat.size > FEW_ROWS:
        encoded = _hashed(flat) if flat.dtype.kind in "US" else _through_arrow(flat)
    codes, names = encoded or _one_by_one(flat.tolist())
    return Categorical(codes.reshape(array.shape), names)


def _text(value: object) -> str:
    """Return a value as a string if it is text or bytes, and otherwise an empty one."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value) if isinstance(value, str) else ""


def _one_by_one(values: list[Any]) -> Categorical:
    """Encode a list in Python, which is the quickest way for a few rows."""
    numbers: dict[str, int] = {}
    codes = [numbers.setdefault(_text(value), len(numbers)) for value in values]
    return Categorical(np.array(codes, np.int32), tuple(numbers))


def _through_arrow(texts: Any) -> Categorical:
    """Encode an array by Arrow's dictionary encoding."""
    import pyarrow as pa

    try:
        array = texts if hasattr(texts, "dictionary_encode") else pa.array(texts, from_pandas=True)
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        encoded = array.dictionary_encode()
    except pa.ArrowException:  # mixed types
        return _one_by_one(list(texts))
    names = tuple(map(_text, encoded.dictionary.to_pylist()))
    codes = encoded.indices.cast(pa.int32())
    if codes.null_count:
        codes, names = codes.fill_null(len(names)), (*names, "")
    return Categorical(codes.to_numpy(), names)


def _hashed(texts: np.ndarray) -> Categorical | None:
    """Encode NumPy's fixed-width strings by hashing; return None if too many are distinct.

    ``numpy.unique`` would sort them, at twenty times the cost of the look-ups that follow.
    """
    fixed = np.ascontiguousarray(texts, texts.dtype if texts.dtype.kind == "U" else None)
    if fixed.dtype.kind == "S":
        fixed = fixed.astype(f"S{-(-fixed.itemsize // 4) * 4}")
    letters = fixed.view(np.uint32).reshape(len(fixed), -1)
    letters.flags.writeable = False
    codes, first_rows = np.empty(len(fixed), np.int32), np.full(HASH_SLOTS, -1)
    if not _number_rows(letters, codes, first_rows):
        return None
    return Categorical(
        codes, tuple(map(_text, fixed[np.sort(first_rows[first_rows >= 0])].tolist()))
    )


@kernel
def _number_rows(letters: Integers, codes: Integers, first_rows: Integers) -> bool:
    """Number the distinct rows of `letters` in order of appearance; False if there are too many.

    `first_rows`, filled with -1, is the hash table: it gets the first row of each distinct string.
    """
    distinct = 0
    for row in range(len(letters)):
        slot = 0
        for column in range(letters.shape[1]):
            slot = slot * 31 + letters[row, column]
        slot &= HASH_SLOTS - 1
        while first_rows[slot] >= 0 and _differ(letters, row, first_rows[slot]):
            slot = (slot + 1) & (HASH_SLOTS - 1)
        if first_rows[slot] < 0:
            first_rows[slot], codes[row] = row, distinct
            distinct += 1
            if distinct > HASH_SLOTS // 2:
                return False
        codes[row] = codes[first_rows[slot]]
    return True


@inlined
def _differ(letters: Integers, row: int, other: int) -> bool:
    """Tell whether two rows of letters differ."""
    bits = 0
    for column in range(letters.shape[1]):
        bits |= letters[row, column] ^ letters[other, column]
    return bits != 0


def rows_by_code(codes: Integers) -> Iterator[tuple[int, Integers]]:
    """Yield each code that occurs, with its rows in order."""
    if not len(codes):
        return
    least, greatest = int(codes.min()), int(codes.max())
    is_least, is_greatest = codes == least, codes == greatest
    if (is_least | is_greatest).all():  # as for one phase, found or not
        yield from {least: np.flatnonzero(is_least), greatest: np.flatnonzero(is_greatest)}.items()
        return
    codes = np.require(codes, np.int32, ["C", "A", "W"])
    stops, rows = np.zeros(greatest + 2, np.int64), np.empty(len(codes), np.int64)
    _sort_rows(codes, stops, rows)
    start = 0
    for code, stop in enumerate(stops[:-1].tolist()):
        if stop > start:
            yield code, rows[start:stop]
        start = stop


@kernel
def _sort_rows(codes: Integers, stops: Integers, rows: Integers) -> None:
    """Sort row numbers by code, by counting; `stops`, zeroed, gets where each code's rows end."""
    for code in codes:
        stops[code + 1] += 1
    for code in range(1, len(stops)):
        stops[code] += stops[code - 1]
    for row, code in enumerate(codes):
        rows[stops[code]] = row
        stops[code] += 1
