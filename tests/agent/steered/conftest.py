import itertools
import logging

import pytest

from forecache import Client
from tests.support.caches import start_cache
from tests.support.origin import Origin
from tests.support.server import Server
from tests.support.steered import ROOM, RunningAgent, empty_log

_NUMBERS = itertools.count()


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("service")) as server:
        yield server


@pytest.fixture
def origin(own):
    return own(Origin())


@pytest.fixture
def admin(own, service):
    return own(Client(service.url))


@pytest.fixture
def tenant(admin):
    """No slot closes by itself, so a test decides when there is a plan, and what is in it."""
    name = f"tenant-{next(_NUMBERS)}"
    admin.put_tenant(name, cache_size=4, slot_seconds=1, objective="hit_ratio", grace_seconds=3600)
    return name


@pytest.fixture
def steer(own, tmp_path, service, origin, tenant, caplog):
    """Start a cache of `edge-config`, unless one is given, and its agent.

    With a `limit` far above the room, nothing but the agent evicts, however late it is.
    """
    caplog.set_level(logging.INFO, "forecache")

    def start(cache="nginx", room=ROOM, *, limit=None, **flags):
        if isinstance(cache, str):
            cache = own(start_cache(cache, tmp_path / cache, origin.url, f"{limit or room}B"))
            empty_log(cache)
        return own(RunningAgent(service.url, tenant, cache, room, **flags))

    return start
