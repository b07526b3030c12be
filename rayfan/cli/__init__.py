"""The `rayfan` command. Each subcommand is `command` in the module of its name."""

import gc
import importlib
import pkgutil
from typing import Any

import click


class _Commands(click.Group):
    """Imports only the subcommand that runs, and reports bad input without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(__path__))
        return sorted(name for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, OSError, ImportError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"show_default": True})
@click.version_option(package_name="rayfan")
def main() -> None:
    """Seismic travel times and rays in a spherically symmetric planet."""
    gc.freeze()  # what has been imported stays, and need not be searched again at exit
