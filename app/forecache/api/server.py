"""Running the application under uvicorn, in one process or several."""

import gc
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from contextlib import suppress

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from forecache.api.app import create_app
from forecache.api.http.access import is_loopback
from forecache.api.http.json_logs import set_up_logging
from forecache.config import Config, load_config
from forecache.errors import InputError
from forecache.service import Service

DRAIN_SECONDS = 25


def bind(host: str, port: int, config: Config) -> socket.socket:
    """Claim the address, so that a port in use is known before anything is changed."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(found, key=lambda each: each[0])  # IPv4 first.
        if config.admin_key is None and not is_loopback(str(address[0])):
            raise InputError(
                f"--host {host} would let other machines in without a key. "
                "Set FORECACHE_ADMIN_KEY, or use --host 127.0.0.1"
            )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot listen on {host} port {port}: {cause}. Choose another --host or --port"
        ) from None
    return listener


def run(listener: socket.socket, workers: int) -> None:
    """Serve until SIGTERM or SIGINT, then finish the requests in flight."""
    settings = uvicorn.Config(
        f"{__name__}:worker_app",
        factory=True,
        workers=workers,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        # Longer than nginx keeps idle upstream connections, so that it never reuses a closed one.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=DRAIN_SECONDS,
        timeout_worker_healthcheck=60,
    )
    if workers > 1:
        with tempfile.TemporaryDirectory(prefix="forecache-metrics-") as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            Multiprocess(settings, sockets=[listener]).run()
        return
    # Having drained, uvicorn raises the signal again. A clean stop should exit with status 0.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        uvicorn.Server(settings).run(sockets=[listener])


def worker_app() -> FastAPI:
    config = load_config()
    set_up_logging(config.log_level)
    # A request takes the interpreter's lock many times. At the default 5 ms a time, a thread that
    # is closing a large slot would make every small request crawl.
    sys.setswitchinterval(0.0002)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_stop_with, args=[parent], daemon=True).start()
    app = create_app(Service(config))
    gc.freeze()  # Later collections need not walk the libraries' objects.
    return app


def _stop_with(parent: multiprocessing.process.BaseProcess) -> None:
    """A worker whose supervisor was killed must not keep the port."""
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
