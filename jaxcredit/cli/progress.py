"""Progress on standard error, once the work has proved long."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from jaxcredit.cli.terminal import tell
from jaxcredit.running.runner import Progress

BAR_AFTER, LINE_EVERY = 1.0, 10.0  # seconds


@contextmanager
def reporting() -> Iterator[Progress]:
    """A `progress` callback that draws a bar on a terminal, and otherwise an occasional line.

    A thread does the showing, because nothing calls back while JAX compiles.
    """
    bar = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task, finished = bar.add_task("Checking inputs", total=None), threading.Event()

    def draw_bar() -> None:
        if not finished.wait(BAR_AFTER):
            with bar:
                finished.wait()

    def write_lines() -> None:
        while not finished.wait(LINE_EVERY):
            now = bar.tasks[0]
            count = f": {now.completed:,} of {now.total:,}" if now.total else ""
            tell(f"{now.description}{count}")

    def update(label: str, done: int, total: int) -> None:
        bar.update(task, description=label, completed=done, total=total)
        bar.tasks[0].finished_time = None  # the clock runs on, into the next stage

    on_terminal = sys.stderr.isatty() and not bar.console.is_dumb_terminal
    thread = threading.Thread(target=draw_bar if on_terminal else write_lines, daemon=True)
    thread.start()
    try:
        yield update
    finally:
        finished.set()
        thread.join()
