"""The application inside the test's process, with a clock that the test moves."""

from contextlib import contextmanager

from starlette.testclient import TestClient

from forecache.api.app import create_app
from forecache.config import Config
from forecache.service import Service
from forecache.storage.migrations import migrate


class Clock:
    def __init__(self):
        self.now = 1_800_000_000.0

    def __call__(self):
        return self.now


@contextmanager
def running_app(database_url, clock=None, **config):
    """A client of a freshly started application. `client.service` is its service."""
    service = Service(Config(database_url=database_url, **config), clock or Clock())
    migrate(service.database)
    with TestClient(create_app(service), base_url="http://127.0.0.1") as client:
        client.service = service
        yield client


class Tenant:
    """One tenant's routes, through a client of an in-process or a real server."""

    def __init__(self, client, name="metro"):
        self.client, self.name, self.path = client, name, f"/v1/tenants/{name}"

    def put(self, **settings):
        return self.client.put(self.path, json={"cache_size": 2, **settings})

    def create(self, **settings):
        reply = self.put(**settings)
        assert reply.is_success, reply.text
        return self

    def report(self, slot, counts, source=None, **more):
        body = {"slot": slot, "counts": counts, **more} | ({"source": source} if source else {})
        return self.client.post(f"{self.path}/reports", json=body)

    def feed(self, counts_by_slot, first_slot=1):
        for slot, counts in enumerate(counts_by_slot, first_slot):
            reply = self.report(slot, counts)
            assert reply.status_code == 201, reply.text
        return self

    def patch_catalog(self, contents):
        return self.client.patch(f"{self.path}/catalog", json={"contents": contents})

    def put_stations(self, stations):
        return self.client.put(f"{self.path}/stations", json={"stations": stations})

    def patch_stations(self, stations):
        return self.client.patch(f"{self.path}/stations", json={"stations": stations})

    def post(self, route):
        return self.client.post(f"{self.path}/{route}")

    def delete(self, route):
        return self.client.delete(f"{self.path}/{route}")

    def get(self, route, **query):
        return self.client.get(f"{self.path}/{route}", params=query)

    def read(self, route, **query):
        reply = self.get(route, **query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def items(self, route, **query):
        return self.read(route, **query)["items"]

    def status(self):
        return self.client.get(self.path).json()["status"]

    def popularity(self):
        return {item["content"]: item["popularity"] for item in self.items("popularity")}

    def probability(self):
        return {item["content"]: item["probability"] for item in self.items("placement")}


def assert_problem(reply, status, code, *mentions):
    assert (reply.status_code, reply.json().get("code")) == (status, code), reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    for mention in mentions:
        assert mention in reply.json()["detail"]
