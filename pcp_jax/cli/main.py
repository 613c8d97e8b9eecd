"""The `pcp-jax` command: every failure is one line and a non-zero exit."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from pcp_jax.cli.compare import compare
from pcp_jax.cli.fetch import fetch
from pcp_jax.cli.generate import generate
from pcp_jax.cli.pick import pick
from pcp_jax.cli.report import report
from pcp_jax.cli.solve import solve
from pcp_jax.cli.study import study
from pcp_jax.common.errors import InputError, InputNote

BAD_INPUT = 2
FAILED = 1
INTERRUPTED = 130


@click.group(
    commands=[solve, pick, report, compare, study, generate, fetch],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="pcp-jax")
def commands() -> None:
    """Find the best trade-offs among several objectives under limits, and choose one."""


def _say(kind: str, message: object) -> None:
    click.echo(f"{kind}: {' '.join(str(message).split())}", err=True)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""

    def show_warning(message: object, category: type, *_: object) -> None:
        _say("note" if category is InputNote else "warning", message)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning  # type: ignore[assignment]
            return commands.main(arguments, "pcp-jax", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except (click.ClickException, InputError) as error:
        _say("error", error.format_message() if isinstance(error, click.ClickException) else error)
        return BAD_INPUT
    except click.Abort:
        _say("error", "interrupted")
        return INTERRUPTED
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        _say("error", "out of memory; try a smaller --archive-capacity, --population or --period")
    except Exception as error:
        # A device out of memory, or another process of the run gone: not a fault of ours.
        from_runtime = type(error).__name__ == "JaxRuntimeError" or "gloo" in str(error).lower()
        if not from_runtime:
            raise
        _say("error", f"the search failed; --resume goes on from the last checkpoint: {error}")
    return FAILED


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = run()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    # Every file is closed. An ordinary exit would wait for a compilation or a dead process.
    os._exit(status)
