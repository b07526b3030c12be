"""The ``rayfan`` command. Each subcommand is the object ``command`` in the module of its name."""

import gc
import importlib
import pkgutil
from typing import Any

import click


class _LazyGroup(click.Group):
    """A click group that imports only the subcommand that runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the names of this package's modules that do not begin with an underscore."""
        names = (module.name for module in pkgutil.iter_modules(__path__))
        return sorted(name for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Import and return a subcommand, or None if there is none of this name."""
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        """Run the subcommand, and report bad input as a message without a traceback."""
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, OSError, ImportError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_LazyGroup, context_settings={"show_default": True})
@click.version_option(package_name="rayfan")
def main() -> None:
    """Seismic travel times and rays in a spherically symmetric planet."""
    gc.freeze()  # spares the garbage collector a search of all imported objects at exit
