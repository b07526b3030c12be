"""Running one function over many tasks on Dask workers, with the results of a plain `map`.

    def rows_of(spec, task):              # a module-level function: workers import it
        earth = spec.open()               # opened once in each worker
        ...

    spec = EarthSpec("ak135", {"interpolation": "linear"})
    with task_map(scheduler=None, workers=2) as run:
        for result in run(functools.partial(rows_of, spec), tasks):
            ...

With neither a scheduler nor workers, `run` is `map`, and Dask need not be installed. A task whose
worker dies runs again on another, so it must be safe to run twice. Send paths, not tables of rays:
`parquet_parts(path)` gives tasks that read their own rows with `.blocks()`.
"""

import logging
import os
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import rayfan

TaskMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like the built-in `map`: lazy, and with the results in the order of the tasks."""

_CONNECT_SECONDS = 20
_TASKS_PER_THREAD = 2
_MOST_OPENED = 4
_opened: dict[str, rayfan.Earth] = {}
_opening = threading.Lock()


@dataclass(frozen=True)
class EarthSpec:
    """The arguments of `rayfan.open`, which are sent to a worker in place of the tables.

    `model` is a built-in name, or a path or fsspec URL that every worker can reach.
    """

    model: str | os.PathLike[str] | rayfan.Model
    options: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = field(default_factory=Path.cwd)
    """What relative paths start from; a worker's own folder may be another."""
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def open(self) -> rayfan.Earth:
        """Return the model, opened once in each process.

        Each spec has its own `key`, since a model's file may change between two runs on one worker.
        """
        with _opening:
            if self.key not in _opened:
                options = {name: self._absolute(value) for name, value in self.options.items()}
                if options.get("tables") and "://" not in str(options["tables"]):
                    options["tables"] = self.folder / Path(options["tables"]).expanduser()
                earth = rayfan.open(self._absolute(self.model), **options)
                if len(_opened) >= _MOST_OPENED:
                    del _opened[next(iter(_opened))]
                _opened[self.key] = earth
            return _opened[self.key]

    def _absolute(self, value: Any) -> Any:
        """Make a value absolute if it is a path, or a string that names a file in `folder`."""
        if isinstance(value, Path):
            return self.folder / value
        is_relative_path = isinstance(value, str) and ("." in value or os.sep in value)
        if is_relative_path and (self.folder / value).exists():
            return str(self.folder / value)
        return value


@contextmanager
def task_map(scheduler: str | None = None, workers: int | None = None) -> Iterator[TaskMap]:
    """Give a `TaskMap` that runs on a cluster, on local processes, or else in this process.

    `scheduler` is a cluster's address. `workers` local processes last as long as the `with` block.
    """
    if scheduler is None and workers is None:
        yield map
        return
    if scheduler is not None and workers is not None:
        raise ValueError("give a scheduler or a number of local workers, not both")
    try:
        import distributed
    except ImportError as error:
        raise ImportError('a cluster needs Dask: pip install "rayfan[dask]"') from error
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(local_cluster(workers or 1))
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        stack.enter_context(client)
        yield partial(_ordered_map, client)


def local_cluster(workers: int) -> Any:
    """Start a `distributed.LocalCluster` of single-threaded processes, on loopback only."""
    import dask.config
    import distributed

    # Dask has glibc hand back each freed array at once, so every block faults its pages in anew.
    with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )


def _ordered_map(client: Any, function: Callable[..., Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """Yield the results in order, only a few tasks ahead, so that they cannot fill the memory."""
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            # Bound in, so that Dask does not search the task for keys and collections of its own.
            pending.append(client.submit(partial(function, task), key=f"rayfan-{uuid.uuid4().hex}"))
            while len(pending) > _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1):
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())
    finally:
        for future in pending:
            future.release()


def _result(future: Any) -> Any:
    """Wait for a task's result, and report Dask's own failures as an `OSError`."""
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker as error:
        message = "one task killed several workers in turn; do they have the memory?"
        raise OSError(message) from error
    except CancelledError as error:
        raise OSError("the connection to the Dask scheduler was lost") from error
