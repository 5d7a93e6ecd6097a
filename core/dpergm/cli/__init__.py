"""The `dpergm` command. Each module in `verbs` is one verb, and exports it as `command`."""

import importlib
import pkgutil
import sys
import warnings
from typing import Any

import click

from dpergm.cli import verbs
from dpergm.contracts.errors import DpergmError
from dpergm.files.cells import printable


def _one_line(message: object) -> str:
    return printable(" ".join(line.strip() for line in str(message).splitlines()))


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(verbs.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{verbs.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module=r"dpergm|click")
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {_one_line(message)}", err=True
            )
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (DpergmError, OSError) as error:
                raise click.ClickException(_one_line(error)) from None
            except MemoryError as error:
                detail = f" ({_one_line(error)})" if str(error) else ""
                raise click.ClickException(
                    f"Out of memory{detail}. Close other programs, or ask for less: fewer "
                    "workers, chains or draws, or a release with less noise."
                ) from None
            except click.UsageError as error:
                verb = error.ctx.command_path if error.ctx else "dpergm"
                message = _one_line(error.format_message())
                click.echo(f"Error: {message} See `{verb} --help`.", err=True)
                sys.exit(2)
            except KeyboardInterrupt:
                click.echo("Stopped.", err=True)
                sys.exit(130)


@click.group("dpergm", cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="dpergm")
def main() -> None:
    """Release a network under edge differential privacy, and fit ERGMs to the release."""
