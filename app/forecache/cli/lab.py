"""`forecache lab`."""

import signal
from threading import Event
from typing import Annotated

from typer import Option, echo


def command(
    port: Annotated[
        int, Option(min=0, max=65535, help="The service's port. If it is taken, another is used.")
    ] = 8000,
    minutes: Annotated[float, Option(min=0, max=80, help="Stop after this long.")] = 60,
) -> None:
    """Run three real nginx stations with agents and viewers, and show the saving."""
    from forecache.lab.network import run_lab

    stop = Event()
    # No signal raises, so a second Ctrl-C cannot cut the cleaning short.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    run_lab(port, minutes * 60, stop, echo)
