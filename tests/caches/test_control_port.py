"""What the configurations offer the agent, beyond PURGE and GET."""

import re
from contextlib import closing

import pytest

from tests.support.caches import SERVERS, start_cache
from tests.support.origin import A_DAY
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def nginx(origin, tmp_path_factory):
    with closing(start_cache("nginx", tmp_path_factory.mktemp("control") / "n", origin.url)) as it:
        yield it


@pytest.fixture(scope="module")
def varnish(origin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("control") / "v"
    with closing(start_cache("varnish", folder, origin.url)) as it:
        yield it


def control(cache, method, target, headers=(), **more):
    return cache.request(target, method, headers, cache.control_port, **more)


def last_pairs(cache):
    """Of the last viewer's request. Varnish logs its fetch too, before it or after it."""
    lines = [line for line in cache.logged_lines() if '"GET ' in line]
    return dict(re.findall(r'(\w+)="([^"]*)"', lines[-1]))


def test_a_file_of_nginxs_folder_can_be_deleted_and_nothing_else(nginx):
    top, as_file = nginx.folder / "cache", {"Forecache-File": "1"}
    assert control(nginx, "PURGE", "/x").getheader("Forecache-Deletes") == "1"
    nginx.request("/sized/9/deleted")
    [file] = wait_until(
        lambda: [f for f in top.glob("*/*/" + "?" * 32) if b"/del" in f.read_bytes()]
    )
    path = f"/{file.relative_to(top)}"
    for target in (path[:2] + "/", path[:5] + "/", f"{path}?a", f"/../cache{path}", f"/.{path}"):
        assert control(nginx, "DELETE", target, as_file).status in (400, 405)
    assert control(nginx, "DELETE", path).status == 405
    nginx.request(path, "DELETE", as_file)
    assert file.exists()
    lines = nginx.logged_lines()
    assert [control(nginx, "DELETE", path, as_file).status for _ in "ab"] == [204, 404]
    assert nginx.logged_lines() == lines
    assert [nginx.request("/sized/9/deleted").cache_status for _ in "ab"] == ["MISS", "HIT"]


@pytest.mark.parametrize("server", SERVERS)
def test_the_log_gives_the_headers_that_choose_a_variant(request, origin, server):
    cache = request.getfixturevalue(server)
    origin.put("/spoken", b"body", {**A_DAY, "Vary": "Accept-Language"})
    cache.request("/spoken", headers={"Origin": "o", "Accept": "a", "Accept-Language": "de, en"})
    assert last_pairs(cache)["variant"] == "|o|a|de, en"


def test_nginx_logs_each_replys_validator(nginx):
    nginx.request("/sized/77/tagged")
    assert last_pairs(nginx)["etag"] == r"\x2277\x22"


def test_varnish_says_how_full_it_is_and_how_long_it_keeps_an_object(varnish, origin):
    origin.put("/brief", lambda _: (200, {"Cache-Control": "max-age=500"}, b"x" * 70_000))
    varnish.request("/brief")
    assert 440 < float(last_pairs(varnish)["kept"]) <= 500
    used = int(control(varnish, "PURGE", "/x").getheader("Forecache-Used"))
    assert used == varnish.disk_bytes() > 70_000


@pytest.mark.parametrize("odd", ["a.", "a*", "(a", "a\\E", 'a"', "a?b=[", "é", "a&&b"])
def test_varnish_bans_a_prefix_of_one_host_as_plain_text(varnish, odd):
    banned, kept = f"/sized/9/{odd}/1", "/sized/9/aa/1"
    objects = [(banned, "a.test"), (banned, "b.test"), (kept, "a.test")]
    for target, host in objects:
        assert "Forecache" not in str(varnish.request(target, host=host).headers)
    assert control(varnish, "BAN", f"/sized/9/{odd}", host="a.test").status == 200
    assert [varnish.holds(target, host=host) for target, host in objects] == [False, True, True]


def test_only_the_agent_can_ban_everything(varnish):
    assert control(varnish, "PURGE", "/x").getheader("Forecache-Bans") == "1"
    varnish.request("/sized/9/all")
    varnish.request("/", "BAN", {"Forecache-Ban": "all"})
    assert varnish.holds("/sized/9/all")
    assert control(varnish, "BAN", "/", {"Forecache-Ban": "all"}, host="other.test").status == 200
    assert not varnish.holds("/sized/9/all")
