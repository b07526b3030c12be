"""``rayfan serve``: build the missing tables, then start the HTTP server, which only reads them."""

import contextlib
import dataclasses
import os
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan._server_settings import Limits, ServerSettings, comma_list, named_sources, variable_of
from rayfan_rays.models import BUILT_IN

APP = "rayfan_server.app:create_app"
PROTOCOL = "rayfan_server.protocol:BoundedProtocol"


def _flag_per_setting(function: Callable[..., None]) -> Callable[..., None]:
    """Add a flag for each field of `ServerSettings` and `Limits`."""
    for setting in reversed([*dataclasses.fields(ServerSettings), *dataclasses.fields(Limits)]):
        name, kind = setting.name.replace("_", "-"), type(setting.default)
        function = click.option(
            f"--{name}/--no-{name}" if kind is bool else f"--{name}",
            type=click.IntRange(min=setting.metadata["minimum"]) if kind is int else kind,
            default=setting.default,
            envvar=variable_of(setting.name),
            help=setting.metadata["help"],
        )(function)
    return function


@click.command()
@_flag_per_setting
def command(**values: Any) -> None:
    """Serve travel times over HTTP.

    Each setting can also come from the environment: --max-rows is RAYFAN_MAX_ROWS.
    """
    import uvicorn

    # The server's processes take their settings from the environment.
    for name, value in values.items():
        if value == "":
            os.environ.pop(variable_of(name), None)
        else:
            os.environ[variable_of(name)] = str(value)
    settings = ServerSettings.from_environment()
    _build_tables(settings)
    if settings.prepare_only or settings.workers > 1:
        # Making the app compiles and checks everything, once for all the workers.
        uvicorn.Config(APP, factory=True, ws="none").load()
    if not settings.prepare_only:
        _listen(settings)


def _build_tables(settings: ServerSettings) -> None:
    """Build the missing tables of each model, and say how many phases have tables."""
    for _, source in named_sources(settings.models):
        earth = rayfan.open(source, tables=settings.tables or None)
        is_store = source not in BUILT_IN and (
            "://" in source or Path(source).expanduser().is_dir()
        )
        try:
            if not is_store:  # a store is served as its maker left it
                earth.build(comma_list(settings.phases) or None, progress=sys.stderr.isatty())
        except OSError as error:
            if not earth.tabled_phases:
                raise
            click.echo(f"{earth.name}: serving the tables as they are ({error})", err=True)
        click.echo(f"{earth.name}: tables of {len(earth.tabled_phases)} phases", err=True)


def _listen(settings: ServerSettings) -> None:
    """Run uvicorn until it is told to stop."""
    import uvicorn

    if not settings.token and not settings.host.startswith(("127.", "::1", "localhost")):
        click.echo(f"No --token is set: whoever reaches {settings.host} can ask.", err=True)
    # Uvicorn finishes the running requests, then passes the signal on.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with contextlib.ExitStack() as cleanup:
        if settings.workers > 1 and "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rayfan-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        uvicorn.run(
            APP,
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            http=PROTOCOL,
            ws="none",
            access_log=False,
            server_header=False,
            timeout_keep_alive=max(settings.stall_s, 15),
            timeout_worker_healthcheck=60,
        )
