"""Starts the lab's programs, notices if one ends, and stops them all."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Event

from forecache.errors import ForecacheError

HOST = "127.0.0.1"
_START_SECONDS = 300
_STOP_SECONDS = 5


class LabStoppedError(Exception):
    """The user asked for a stop while the lab was starting."""


class Programs:
    """Each has a session of its own, so that Ctrl-C reaches only the lab, which stops them."""

    def __init__(self, folder: Path, stop: Event) -> None:
        self._folder, self._stop = folder, stop
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        # The user's own settings could name a real database.
        kept = {
            name: text for name, text in os.environ.items() if not name.startswith("FORECACHE_")
        }
        self._environment = kept | {"TMPDIR": str(folder)}

    def start(self, name: str, *command: object) -> None:
        with self._output_file(name).open("wb") as output:
            self._running[name] = subprocess.Popen(
                list(map(str, command)),
                cwd=self._folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def output(self, name: str) -> str:
        return self._output_file(name).read_text(errors="replace")

    def check(self) -> None:
        for name, process in self._running.items():
            if (status := process.poll()) is not None:
                said = "\n".join(self.output(name).splitlines()[-10:])
                raise ForecacheError(f"{name} ended with status {status}. It last said:\n{said}")

    def wait_until(self, is_ready: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not is_ready():
            self.check()
            if self._stop.wait(0.1):
                raise LabStoppedError
            if time.monotonic() > deadline:
                raise ForecacheError(f"{what} did not start in {_START_SECONDS} s")

    def close(self) -> None:
        for process in self._running.values():
            process.terminate()
        deadline = time.monotonic() + _STOP_SECONDS
        for process in self._running.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))
            # Also the workers of a program that has crashed.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _output_file(self, name: str) -> Path:
        return self._folder / f"{name}.out"


def free_ports(count: int, first_choice: int) -> list[int]:
    """The first is `first_choice`, unless that is taken."""
    probes = []
    for wanted in [first_choice, *[0] * (count - 1)]:
        try:
            probes.append(socket.create_server((HOST, wanted)))
        except OSError:
            probes.append(socket.create_server((HOST, 0)))
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
