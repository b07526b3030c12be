"""Zarr groups that detect damage: each holds a digest of every array, and of its attributes.

Zarr's own checksum catches a flipped bit, but zarr reads a missing chunk as the fill value.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec, TransposeCodec

from rayfan_tables.store.names import CHECKSUM, DIGESTS

CHUNK_VALUES = 1 << 17

NamedArrays = Mapping[str, tuple[tuple[str, ...], np.ndarray]]  # dimensions and values, by name


class StoreError(ValueError):
    """A store of tables that is damaged, unreachable, of a later format, or no store at all.

    The message names the store and the part at fault. It is a `ValueError`.

    Examples
    --------
    >>> import pathlib
    >>> import rayfan
    >>> pathlib.Path("empty.zarr").mkdir()
    >>> try:
    ...     rayfan.open("empty.zarr")
    ... except rayfan.StoreError as error:
    ...     print(str(error).partition("empty.zarr ")[2])
    is not a rayfan store: it has no zarr.json
    """


def write_group(folder: Path, attributes: Mapping[str, Any], arrays: NamedArrays) -> None:
    """Write a zarr group into a new folder, with digests of its arrays and its attributes."""
    digests = {name: _array_digest(values) for name, (_, values) in arrays.items()}
    sealed = {**attributes, DIGESTS: digests}
    sealed[CHECKSUM] = _attributes_digest(sealed)
    group = zarr.create_group(folder, zarr_format=3, attributes=sealed)
    for name, (dimensions, values) in arrays.items():
        group.create_array(
            name,
            data=np.ascontiguousarray(values),
            chunks=_chunks(values.shape),
            # A table's columns compress better one by one.
            filters=[TransposeCodec(order=(1, 0))] if values.ndim == 2 else None,
            dimension_names=dimensions,
            compressors=(BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()),
            config={"write_empty_chunks": True},
        )


class CheckedGroup:
    """A zarr group opened for reading, whose arrays are checked against their digests.

    Opening one raises `FileNotFoundError` where there is no such group.
    """

    def __init__(self, store: str, path: str = "") -> None:
        self._store, self._path = store, path
        try:
            # Metadata that another program has consolidated would hide the tables added since.
            self._group = zarr.open_group(
                store, path=path, mode="r", zarr_format=3, use_consolidated=False
            )
            self.attributes: dict[str, Any] = dict(self._group.attrs)
        except (FileNotFoundError, ImportError):  # the second for a URL that needs a newer fsspec
            raise
        except OSError as error:
            raise StoreError(f"the store {store} cannot be reached: {error}") from error
        except Exception as error:
            raise self.damaged("zarr.json", f"cannot be read ({error})") from error

    def checked(self) -> "CheckedGroup":
        """Check the attributes against their checksum, and return the group."""
        attributes = dict(self.attributes)
        if attributes.pop(CHECKSUM, None) != _attributes_digest(attributes):
            raise self.damaged("zarr.json", "does not match its checksum")
        return self

    def array(self, name: str) -> np.ndarray:
        """Read a whole array, and check it against its digest."""
        try:
            array = self._group[name]
            assert isinstance(array, zarr.Array)
            values = np.asarray(array[...])
        except OSError as error:
            raise StoreError(f"the store {self._store} cannot be reached: {error}") from error
        except Exception as error:  # each codec fails in its own way
            raise self.damaged(name, f"cannot be read ({error!r})") from error
        if _array_digest(values) != self.attributes[DIGESTS].get(name):
            raise self.damaged(name, "does not match its checksum: a chunk is missing or changed")
        return values

    def subgroups(self) -> list[str]:
        """Return the sorted names of the groups within this one."""
        return sorted(self._group.group_keys())

    def damaged(self, name: str, symptom: str) -> StoreError:
        """Return the error to raise for a damaged array or file of this group."""
        part = f"{self._path}/{name}".lstrip("/")
        return StoreError(
            f"the store {self._store} is damaged: {part} {symptom}. "
            "Delete it, or rebuild it with `rayfan build --force`"
        )


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a chunk shape of at most `CHUNK_VALUES` values, as long as can be in the last axes."""
    chunks, values_left = [], CHUNK_VALUES
    for length in reversed(shape):
        chunks.append(max(min(length, values_left), 1))
        values_left //= chunks[-1]
    return tuple(reversed(chunks))


def _array_digest(values: np.ndarray) -> str:
    """Return the SHA-256 digest of an array's type, shape and little-endian bytes."""
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    digest = hashlib.sha256(f"{little.dtype.str} {little.shape}".encode())
    digest.update(little.data)
    return digest.hexdigest()


def _attributes_digest(attributes: Mapping[str, Any]) -> str:
    """Return the SHA-256 digest of some attributes, as JSON with sorted keys."""
    return hashlib.sha256(json.dumps(attributes, sort_keys=True).encode()).hexdigest()
