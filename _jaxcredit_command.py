"""Starts the `jaxcredit` command. It is outside the package so as to run before JAX is imported."""

import signal


def main() -> None:
    """Run the command line. Ctrl-C during its imports ends the process without a traceback."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from jaxcredit.cli import app

    signal.signal(signal.SIGINT, handler)
    app.main()
