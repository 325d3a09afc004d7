from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import assert_problem

PATH = "/v1/tenants/metro"


def put(client, cache_size, **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return client.put(PATH, json={"cache_size": cache_size}, headers=named)


def test_if_none_match_creates_a_tenant_and_never_overwrites_one(client):
    assert put(client, 1, if_none_match="*").status_code == 201
    assert_problem(put(client, 2, if_none_match="*"), 412, "precondition_failed", "exists")
    assert client.get(PATH).json()["cache_size"] == 1


@pytest.mark.parametrize("tag", ["*", '"any"'])
def test_if_match_creates_no_tenant(client, tag):
    assert_problem(put(client, 1, if_match=tag), 412, "precondition_failed", "does not exist")
    assert client.get(PATH).status_code == 404


def test_the_tag_follows_the_settings_and_not_the_slots(client, tenant):
    tag = client.get(PATH).headers["ETag"]
    tenant.feed([{"a": 1}])
    again = client.get(PATH, headers={"If-None-Match": tag})
    assert (again.headers["ETag"], again.json()["status"]["plan"]) == (tag, 1)

    assert_problem(put(client, 3, if_match=f"W/{tag}"), 412, "precondition_failed", "weak")
    changed = put(client, 3, if_match=f'"other", {tag}')
    assert tag != changed.headers["ETag"] == client.get(PATH).headers["ETag"]
    assert_problem(put(client, 4, if_match=tag), 412, "precondition_failed", "Read it again")
    assert_problem(client.delete(PATH, headers={"If-Match": tag}), 412, "precondition_failed")
    assert client.get(PATH).json()["cache_size"] == 3
    assert client.delete(PATH, headers={"If-Match": changed.headers["ETag"]}).status_code == 204


def test_of_writers_that_read_the_same_settings_only_one_wins(client, tenant):
    tag = client.get(PATH).headers["ETag"]
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda size: put(client, size, if_match=tag), range(10, 16)))
    assert sorted(reply.status_code for reply in replies) == [200, *[412] * 5]
