"""How a command ends: with an exit code and a message, and never a traceback."""

import functools
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import typer

from jaxcredit.cli.terminal import tell
from jaxcredit.errors import InputError
from jaxcredit.tables.grouping import hashes

if TYPE_CHECKING:
    import pandas as pd

SOME_FAILED, NOTHING_DONE, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
_SHOWN = 10


class _Signalled(KeyboardInterrupt):
    """The process was asked to end by this signal."""


@contextmanager
def _unwinding() -> Iterator[None]:
    """Let a request to end unwind the stack as Ctrl-C does, so that drafts are removed."""

    def stop(number: int, _: Any) -> None:
        raise _Signalled(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    caught = [each for each in numbers if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for each in caught:
        signal.signal(each, stop)
    try:
        yield
    finally:
        for each in caught:
            signal.signal(each, signal.SIG_DFL)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each way that it can fail turned into a message and an exit code."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with _unwinding():
                return command(**options)
        except typer.Exit:
            raise
        except BrokenPipeError:
            # Python flushes standard output as it exits, which would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(PIPE_CLOSED) from None
        except _Signalled as stop:
            tell("Terminated.")
            raise typer.Exit(128 + stop.args[0]) from None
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


class Failures:
    """A summary of a column of errors that comes in pieces."""

    def __init__(self) -> None:
        self._rows = self._failed = 0
        self._first: list[str] = []
        self._hashes: list[np.ndarray] = []  # of the distinct errors of each piece

    def add(self, errors: "pd.Series") -> None:
        """Count a piece, in which a sound row has empty text."""
        failed = errors[errors != ""]
        self._rows, self._failed = self._rows + len(errors), self._failed + len(failed)
        if not failed.empty:
            distinct = failed.drop_duplicates().astype("str")
            self._first = list(dict.fromkeys([*self._first, *distinct.iloc[:_SHOWN]]))[:_SHOWN]
            self._hashes.append(hashes(distinct))

    def exit_if_any(self, noun: str, file: str = "the -o file") -> None:
        """Summarise the errors on standard error, and exit with 1 if there are any."""
        if not self._failed:
            return
        tell(f"{self._failed:,} of {self._rows:,} {noun} failed:")
        for error in self._first:
            tell(f"  {error}")
        if (more := np.unique(np.concatenate(self._hashes)).size - _SHOWN) > 0:
            tell(f"  and {more:,} more; see the error column of {file}")
        raise typer.Exit(SOME_FAILED)


def exit_if_failed(errors: "pd.Series", noun: str, file: str = "the -o file") -> None:
    """`Failures.exit_if_any`, for a whole column."""
    failures = Failures()
    failures.add(errors)
    failures.exit_if_any(noun, file)
