import hashlib
import secrets
from types import SimpleNamespace

import pytest

from forecache.api.http import access
from forecache.storage import keys
from tests.support.api import Tenant, assert_problem, running_app


def bearing(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture
def metro(database_url):
    with running_app(database_url, admin_key="admin") as client:
        client.headers.update(bearing("admin"))
        Tenant(client, "other").create()
        yield Tenant(client, "me_tro").create()


@pytest.fixture
def searched(monkeypatch):
    """Whose keys each query looked among. None is everybody's."""
    tenants, find = [], keys.find
    monkeypatch.setattr(keys, "find", lambda *a: tenants.append(a[1]) or find(*a))
    return tenants


@pytest.fixture
def seconds(monkeypatch):
    now = SimpleNamespace(value=100.0)
    monkeypatch.setattr(access, "time", SimpleNamespace(monotonic=lambda: now.value))
    return now


def new_key(tenant):
    return tenant.client.post(f"{tenant.path}/keys", json={"role": "read"}).json()


def test_a_key_is_looked_up_once_and_among_its_own_tenants_only(metro, searched, seconds):
    key = bearing(new_key(metro)["key"])
    statuses = [
        metro.client.get(path, headers=key).status_code
        for path in ("/v1/tenants/other", "/v1/tenants", metro.path)
    ]
    assert (statuses, searched) == ([403, 200, 200], ["me_tro"])


def test_a_key_with_another_tenants_name_put_in_is_wrong(metro):
    forged = new_key(metro)["key"].replace("me_tro", "other", 1)
    assert metro.client.get("/v1/tenants/other", headers=bearing(forged)).status_code == 401


def test_a_key_of_the_first_release_names_no_tenant_and_still_works(metro, searched, seconds):
    key = f"fc_{secrets.token_urlsafe(32)}"
    with metro.client.service.database.write() as session:
        row = keys.KeyRow(metro.name, "old", "read", 0)
        keys.add(session, row, hashlib.sha256(key.encode()).hexdigest())
    assert metro.client.get(metro.path, headers=bearing(key)).is_success
    assert searched == ["me_tro"]
    for path, status in (("/v1/tenants/other", 403), ("/v1/tenants", 200)):
        seconds.value += 4
        assert metro.client.get(path, headers=bearing(key)).status_code == status


def test_a_revoked_key_stops_at_once_here_and_in_three_seconds_elsewhere(
    metro, database_url, seconds
):
    made = new_key(metro)
    key = bearing(made["key"])
    with running_app(database_url, admin_key="admin") as replica:
        for client in (metro.client, replica):
            assert client.get(metro.path, headers=key).is_success
        metro.delete(f"keys/{made['id']}")
        assert_problem(metro.client.get(metro.path, headers=key), 401, "unauthorized")
        seconds.value += 3.01
        assert_problem(replica.get(metro.path, headers=key), 401, "unauthorized")
