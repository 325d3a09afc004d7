import subprocess
import sys
from collections import Counter
from dataclasses import asdict
from decimal import Decimal

import numpy as np
import pytest

import forecache
from forecache import Forecaster, InputError
from forecache.predictors import REGISTRY
from tests.compatibility.make_fixture import demand
from tests.support.api import Tenant, running_app

NOISY = {"snr_db_at_1km": 10, "path_loss_exponent": 4}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with running_app(f"sqlite:///{tmp_path_factory.mktemp('library')}/db") as client:
        yield client


@pytest.mark.parametrize(
    "keywords",
    [{}, {"objective": "hit_ratio"}, {"network": NOISY, "sizes": {"/vidéo/1": 2.5}}],
    ids=str,
)
def test_solve_gives_the_services_answer(client, keywords):
    reply = client.post("/v1/solve", json={"popularity": demand(1), "cache_size": 4, **keywords})
    assert asdict(forecache.solve(demand(1), cache_size=4, **keywords)) == reply.json()


@pytest.mark.parametrize(
    "mistake",
    [
        {"popularity": {}},
        {"popularity": {"a": 0}},
        {"popularity": {"a": -1}},
        {"popularity": {"a": True}},
        {"popularity": {"a\n": 1}},
        {"popularity": [1, 2]},
        {"cache_size": 0},
        {"cache_size": "2"},
        {"sizes": {"a": 0}},
        {"objective": "bytes"},
        {"network": {"rate": 1}},
        {"network": {"path_loss_exponent": 2}},
    ],
    ids=str,
)
def test_solve_refuses_in_the_services_words(client, mistake):
    asked = {"popularity": {"a": 1}, "cache_size": 1} | mistake
    with pytest.raises(InputError) as refusal:
        forecache.solve(**asked)
    assert str(refusal.value) == client.post("/v1/solve", json=asked).json()["detail"]


@pytest.mark.parametrize("name", REGISTRY)
def test_a_forecaster_gives_a_tenants_forecast_in_its_order(client, name):
    settings = {"cache_size": 3, "slot_seconds": 21_600, "max_contents": 13, "network": NOISY}
    tenant = Tenant(client, name).create(predictor={"name": name}, **settings)
    forecaster = Forecaster(name, **settings)
    for slot in (*range(1, 8), *range(10, 16)):
        tenant.report(slot, demand(slot)).raise_for_status()
        forecaster.learn(demand(slot), slot)
    items = client.get(f"{tenant.path}/popularity").json()["items"]
    assert list(forecaster.forecast().items()) == [(i["content"], i["popularity"]) for i in items]


def test_numbers_of_any_kind_are_taken():
    kinds = Counter({"a": np.int64(3), np.str_("b"): np.float32(2), "c": Decimal(1)})
    plain = {"a": 3, "b": 2, "c": 1}
    assert forecache.solve(kinds, cache_size=np.int32(2)) == forecache.solve(plain, cache_size=2)
    forecaster = Forecaster("ppm-op", window=np.int64(6))
    forecaster.learn(kinds, slot=np.int64(5))
    assert forecaster.forecast() == pytest.approx({"a": 1 / 2, "b": 1 / 3, "c": 1 / 6})


@pytest.mark.parametrize(
    ("counts", "slot", "message"),
    [
        ({"b": float("nan")}, None, 'the count of "b" is NaN'),
        ({"b": 1j}, None, 'the count of "b" is "1j"'),
        ({7: 1}, None, "the key 7 is not text"),
        (np.ones(2), None, "must be an object keyed by content id"),
        ({"b": 1}, 5, "slot 5 has been learnt"),
        ({"b": 1}, 6.5, "slot is 6.5"),
    ],
)
def test_a_refused_slot_changes_nothing(counts, slot, message):
    forecaster = Forecaster()
    forecaster.learn({"a": 1}, slot=5)
    with pytest.raises(InputError, match=message):
        forecaster.learn(counts, slot)
    forecaster.learn({}, slot=6)
    assert forecaster.forecast() == {"a": 1}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Forecaster("gpm_op"), "did you mean 'gpm-op'"),
        (lambda: Forecaster("gpm-op", windw=5), "did you mean 'window'"),
        (lambda: Forecaster(None), "predictor is null"),
        (lambda: Forecaster(slot_seconds=0), "slot_seconds is 0"),
        (lambda: Forecaster().forecast(), "no forecast yet"),
        (lambda: forecache.solve({"a": 1}, cache_size=1, size={}), 'did you mean "sizes"'),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.slow
def test_using_them_loads_no_web_sql_or_plotting_library():
    code = """
import sys, forecache
forecaster = forecache.Forecaster()
forecaster.learn({"a": 3, "b": 1})
forecache.solve(forecaster.forecast(), cache_size=1, network={"snr_db_at_1km": 10})
print(*sys.modules)
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = {"httpx", "fastapi", "starlette", "uvicorn", "sqlalchemy", "psycopg", "matplotlib"}
    assert "numpy" in loaded
    assert not loaded & heavy
