"""The methods of `rayfan.Earth`, answered by a rayfan server. This package needs no numba."""

from rayfan_client._client import Client
from rayfan_client._errors import InvalidInput, OverLimit, ServerError, Unreachable
from rayfan_client._grid import Grid
from rayfan_client._results import Paths, Result

__all__ = [
    "Client",
    "Grid",
    "InvalidInput",
    "OverLimit",
    "Paths",
    "Result",
    "ServerError",
    "Unreachable",
]
