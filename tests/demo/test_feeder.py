import pytest

from forecache.demo import feeder
from forecache.errors import InputError
from tests.support.api import Tenant, running_app


def test_the_demo_has_something_for_every_panel_and_resumes(sqlite_url, clock):
    with running_app(sqlite_url, clock) as client:
        feeder.start(client.service)
        tenant = Tenant(client, "demo")
        assert "Synthetic" in client.get(tenant.path).json()["description"]
        assert sorted(item["silent"] for item in tenant.items("sources"))[-2:] == [False, True]
        assert len({item["predictor"] for item in tenant.items("scores")}) > 3
        plan = tenant.status()["plan"]
        clock.now += 2 * 3600
        feeder.start(client.service)
        assert tenant.status()["plan"] == plan + 2


def test_the_demo_never_adds_to_a_real_tenant(sqlite_url):
    with running_app(sqlite_url) as client:
        real = Tenant(client, "demo").create()
        with pytest.raises(InputError, match="not described as synthetic"):
            feeder.start(client.service)
        assert real.items("slots") == []
