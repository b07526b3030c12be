"""What a server process holds: its settings, its open models, its pool and its metrics."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

from starlette.requests import Request

import rayfan
from rayfan._corrections.crust import load_crust
from rayfan._server_settings import Limits, ServerSettings, named_sources
from rayfan_rays.cores import core_count
from rayfan_server.metrics import Metrics
from rayfan_server.pool import WorkerPool
from rayfan_server.problems import Problem

DEFAULT_MODEL = "ak135"


class Service:
    """The state that all the requests of one process share."""

    def __init__(self, settings: ServerSettings, limits: Limits) -> None:
        self.settings, self.limits = settings, limits
        self.threads = settings.threads or core_count()
        self.earths = _open_models(settings)
        self.models_3d = {
            name or Path(source).stem: rayfan.load_model_3d(source)
            for name, source in named_sources(settings.models_3d)
        }
        self.crust = load_crust(settings.crust or None)
        self.default_model = min(self.earths, key=lambda name: name != DEFAULT_MODEL)
        self.metrics = Metrics()
        self.pool = WorkerPool(settings, limits, self.metrics)
        self.answered_from_tables: set[Hashable] = set()  # see single_queries.py
        self._names = {name.casefold(): name for name in self.earths}

    def model_name(self, asked: str | None) -> str:
        """Return the name of the served model that a request means. It can never name a file."""
        if asked is None:
            return self.default_model
        if name := self._names.get(asked.casefold()):
            return name
        served = ", ".join(self.earths)
        raise Problem(404, f"no model {asked[:60]!r} is served; there are: {served}")

    def add_served_models(self, options: dict[str, Any]) -> None:
        """Put the served 3-D model that a request names, and the crust, among its options."""
        if (name := options.get("model_3d")) is not None:
            if name not in self.models_3d:
                served = ", ".join(self.models_3d) or "none"
                raise Problem(404, f"no 3-D model {name[:60]!r} is served; there are: {served}")
            options["model_3d"] = self.models_3d[name]
        if "crust" in options.get("corrections", ()):
            options["crust"] = self.crust


def service_of(request: Request) -> Service:
    """Return the service that `RequestMiddleware` attached to a request."""
    service: Service = request.scope["rayfan.service"]
    return service


def _open_models(settings: ServerSettings) -> dict[str, rayfan.Earth]:
    """Open the served models by name. They build no tables: a phase without one is traced."""
    earths: dict[str, rayfan.Earth] = {}
    for chosen_name, source in named_sources(settings.models):
        earth = rayfan.open(
            source, threads=settings.threads or None, tables=settings.tables or None, build=False
        )
        name = chosen_name or earth.name
        if name.casefold() in map(str.casefold, earths):
            raise ValueError(f"two models are called {name}: name one, as in lab={source}")
        earths[name] = earth
    if not earths:
        raise ValueError("--models names no model")
    return earths
