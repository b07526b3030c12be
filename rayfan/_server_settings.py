"""What the operator of a server can set.

Each field is a flag of `rayfan serve` (`--max-rows`) and a variable of the environment
(`RAYFAN_MAX_ROWS`). They stand here because the command line may not import the server.
"""

import os
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

MIB = 1 << 20


def _setting(default: Any, help: str, minimum: int = 1) -> Any:
    """Declare a field with its default, and with the help and least value of its flag."""
    return field(default=default, metadata={"help": help, "minimum": minimum})


def variable_of(name: str) -> str:
    """Return the name of a setting's environment variable."""
    return f"RAYFAN_{name.upper()}"


class _FromEnvironment:
    """A dataclass whose fields can be set by environment variables."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @classmethod
    def from_environment(cls) -> Self:
        """Make an instance from the variables that are set, with defaults for the others."""
        values: dict[str, Any] = {}
        for setting in fields(cls):
            if text := os.environ.get(variable_of(setting.name)):
                kind: Any = type(setting.default)
                is_true = text.lower() in {"1", "true", "t", "yes", "y", "on"}
                values[setting.name] = is_true if kind is bool else kind(text)
        return cls(**values)


@dataclass(frozen=True)
class Limits(_FromEnvironment):
    """The most that one request may ask for."""

    max_body_bytes: int = _setting(512 * MIB, "Size of a request body, as sent.")
    max_decoded_bytes: int = _setting(1024 * MIB, "Size of a body once decompressed and decoded.")
    max_rows: int = _setting(2_000_000, "Queries in a request.")
    max_columns: int = _setting(256, "Columns in a request.")
    max_nesting: int = _setting(8, "Depth of lists and objects in a body.", minimum=2)
    max_phase_length: int = _setting(64, "Characters in a phase name.")
    max_phases: int = _setting(256, "Distinct phase names in a request.")
    max_traced_queries: int = _setting(250_000, "Queries that no table covers.", minimum=0)
    max_work_s: int = _setting(600, "Seconds of work on a request.")
    max_arrivals: int = _setting(5_000_000, "Lines in a reply with arrivals=all.")
    max_path_points: int = _setting(10_000_000, "Points on all the paths of a reply.")
    max_grid_cells: int = _setting(20_000_000, "Cells in the grid of a matrix.")
    max_matrix_entries: int = _setting(50_000_000, "Stored entries in a matrix.")
    max_kernel_rows: int = _setting(20_000, "Queries in a matrix of kernels.")
    max_reply_bytes: int = _setting(1024 * MIB, "Size of a reply.")


@dataclass(frozen=True)
class ServerSettings(_FromEnvironment):
    """What a server offers, where it listens, and how much it works on at once."""

    models: str = _setting(
        "ak135,iasp91,prem",
        "Built-in names, model files or stores, between commas; NAME=FILE chooses the name.",
    )
    models_3d: str = _setting(
        "", "3-D models between commas, each [NAME=]a netCDF file or a folder of a P and an S file."
    )
    crust: str = _setting("", "A folder of CRUST1.0's files, to take the place of CRUST2.0.")
    phases: str = _setting("", "Phases to build tables for, if not the default ones.")
    tables: str = _setting("", "The folder of stores, if not the user's cache folder.")
    host: str = _setting("127.0.0.1", "The address to listen on.")
    port: int = _setting(8000, "The port to listen on.", minimum=0)
    token: str = _setting("", "A bearer token that requests must carry.")
    workers: int = _setting(1, "Server processes.")
    threads: int = _setting(0, "Threads of one library call; 0 for all cores.", minimum=0)
    max_jobs: int = _setting(2, "Bulk requests that a process works on at once.")
    max_waiting: int = _setting(128, "Requests that may wait for their turn.", minimum=0)
    max_held_bytes: int = _setting(1024 * MIB, "Bulk bodies and replies in transit at once.")
    stall_s: int = _setting(30, "Seconds that a client may pause in sending or reading.")
    prepare_only: bool = _setting(False, "Build the tables and compile every route, then exit.")
    access_log: bool = _setting(True, "Log each request to standard error, as a line of JSON.")


def comma_list(text: str) -> list[str]:
    """Return the names between commas, without spaces and without empty ones."""
    return [name for part in text.split(",") if (name := part.strip())]


def named_sources(text: str) -> list[tuple[str | None, str]]:
    """Parse `ak135,lab=models/v3.nd` as [(None, "ak135"), ("lab", "models/v3.nd")]."""
    sources: list[tuple[str | None, str]] = []
    for entry in comma_list(text):
        name, equals, source = entry.partition("=")
        sources.append((name, source) if equals and "/" not in name else (None, entry))
    return sources
