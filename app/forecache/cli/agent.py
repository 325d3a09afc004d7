"""`forecache agent`."""

import logging
import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option, echo

from forecache.errors import ForecacheError


def command(
    server: Annotated[str, Option(metavar="URL", help="The service's address.")],
    tenant: Annotated[str, Option(metavar="ID", help="The tenant that this cache belongs to.")],
    station: Annotated[str, Option(metavar="ID", help="This cache's own, lasting name.")],
    log: Annotated[Path, Option(metavar="FILE", help="The cache's access log.")],
    cache_url: Annotated[str, Option(metavar="URL", help="Where the cache admits and purges.")],
    state_dir: Annotated[
        Path | None,
        Option(
            metavar="FOLDER",
            help="Where the log position and unsent reports are kept.",
            show_default="under ~/.local/state",
        ),
    ] = None,
    concurrency: Annotated[int, Option(min=1, max=64, help="Downloads at a time.")] = 4,
    poll_seconds: Annotated[
        float | None,
        Option(
            min=0.1,
            max=86_400,
            help="Time between requests for the manifest.",
            show_default="a quarter of a slot, at most 10",
        ),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print what would be done now, change nothing, and exit.")
    ] = False,
) -> None:
    """Run beside a cache: report its demand and keep it filled from the plan.

    If the service needs a key, put one with the role "report" in FORECACHE_KEY.
    """
    from forecache.agent.backends import CacheBackend
    from forecache.agent.runner import Agent
    from forecache.agent.state import default_folder
    from forecache.client.addresses import checked_id
    from forecache.client.errors import RefusedError
    from forecache.client.http import Client

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("forecache").setLevel(logging.INFO)
    # The agent has its own pauses between tries, which a stop can cut short.
    with Client(server, os.environ.get("FORECACHE_KEY"), retries=0) as client:
        agent = Agent(
            client,
            CacheBackend(cache_url),
            checked_id("tenant", tenant),
            checked_id("station", station),
            log.absolute(),
            state_dir or default_folder(tenant, station),
            concurrency,
            poll_seconds,
        )
        try:
            if dry_run:
                for line in agent.dry_run():
                    echo(line)
            else:
                for number in (signal.SIGTERM, signal.SIGINT):
                    signal.signal(number, signal.default_int_handler)
                with suppress(KeyboardInterrupt):
                    agent.run()
                logging.getLogger(__name__).info("stopped")
        except RefusedError as refusal:
            if refusal.status not in (401, 403):
                raise
            raise ForecacheError(f"check FORECACHE_KEY: {refusal}") from refusal
