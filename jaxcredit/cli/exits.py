"""How a command ends: with an exit code and a message, and never a traceback."""

import functools
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import typer

from jaxcredit.cli.terminal import tell
from jaxcredit.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

SOME_FAILED, NOTHING_DONE, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
_SHOWN = 10


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each way that it can fail turned into a message and an exit code."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            return command(**options)
        except typer.Exit:
            raise
        except BrokenPipeError:
            # Python flushes standard output as it exits, which would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(PIPE_CLOSED) from None
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None
        except (InputError, OSError) as error:
            tell(f"Error: {error}")
        except MemoryError:
            tell("Error: there is not enough memory; use fewer steps or split the book")
        except Exception as error:
            if os.environ.get("JAXCREDIT_DEBUG"):
                raise
            tell(f"Internal error: {type(error).__name__}: {error}")
            tell("This is a bug. Set JAXCREDIT_DEBUG=1 for a traceback to report.")
        raise typer.Exit(NOTHING_DONE)

    return run


def exit_if_failed(errors: "pd.Series", noun: str, file: str = "the -o file") -> None:
    """Summarise a column of errors on standard error, and exit with 1 if there are any."""
    failed = errors[errors != ""]
    if failed.empty:
        return
    tell(f"{len(failed):,} of {len(errors):,} {noun} failed:")
    distinct = failed.drop_duplicates()
    for error in distinct.iloc[:_SHOWN]:
        tell(f"  {error}")
    if len(distinct) > _SHOWN:
        tell(f"  and {len(distinct) - _SHOWN:,} more; see the error column of {file}")
    raise typer.Exit(SOME_FAILED)
