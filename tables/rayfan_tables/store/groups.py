"""Zarr groups that cannot read wrong: each holds a digest of every array, and of its attributes.

Zarr's own checksum catches a flipped bit, but reads a missing chunk as the fill value.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec, TransposeCodec

CHUNK_VALUES = 1 << 17


class StoreError(ValueError):
    """A store that is damaged, of a later format, or no store at all."""


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: np.ndarray


def write_group(
    folder: Path, attributes: Mapping[str, Any], variables: Mapping[str, Variable] | None = None
) -> None:
    variables = variables or {}
    digests = {name: _array_digest(variable.values) for name, variable in variables.items()}
    sealed = {**attributes, "digests": digests}
    sealed["checksum"] = _attributes_digest(sealed)
    group = zarr.create_group(folder, zarr_format=3, attributes=sealed)
    for name, (dimensions, values) in variables.items():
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


class Group:
    """A group opened for reading, its attributes checked."""

    def __init__(self, store: str, path: str = "") -> None:
        """Raises FileNotFoundError where there is no such group."""
        self._store, self._path = store, path
        try:
            # Metadata that another program has consolidated would hide the routes added since.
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

    def checked(self) -> "Group":
        attributes = dict(self.attributes)
        if attributes.pop("checksum", None) != _attributes_digest(attributes):
            raise self.damaged("zarr.json", "does not match its checksum")
        return self

    def array(self, name: str) -> np.ndarray:
        try:
            array = self._group[name]
            assert isinstance(array, zarr.Array)
            values = np.asarray(array[...])
        except OSError as error:
            raise StoreError(f"the store {self._store} cannot be reached: {error}") from error
        except Exception as error:  # each codec fails in its own way
            raise self.damaged(name, f"cannot be read ({error!r})") from error
        if _array_digest(values) != self.attributes["digests"].get(name):
            raise self.damaged(name, "does not match its checksum: a chunk is missing or changed")
        return values

    def subgroups(self) -> list[str]:
        return sorted(self._group.group_keys())

    def damaged(self, name: str, symptom: str) -> StoreError:
        part = f"{self._path}/{name}".lstrip("/")
        return StoreError(
            f"the store {self._store} is damaged: {part} {symptom}. "
            "Delete it, or rebuild it with `rayfan build --force`"
        )


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    chunks, room = [], CHUNK_VALUES
    for length in reversed(shape):
        chunks.append(max(min(length, room), 1))
        room //= chunks[-1]
    return tuple(reversed(chunks))


def _array_digest(values: np.ndarray) -> str:
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    digest = hashlib.sha256(f"{little.dtype.str} {little.shape}".encode())
    digest.update(little.data)
    return digest.hexdigest()


def _attributes_digest(attributes: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(attributes, sort_keys=True).encode()).hexdigest()
