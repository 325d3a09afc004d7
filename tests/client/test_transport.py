import shutil
import ssl
import subprocess
import sys

import httpx
import pytest

from forecache import Client, InputError, UnavailableError
from forecache.client import transport
from tests.support.edge import Scripted
from tests.support.processes import free_port, require

RECEIPT = 201, {}, {"slot": 1, "status": "accepted", "plan": None}


@pytest.fixture(autouse=True)
def _no_settings_of_the_machine(monkeypatch):
    for name in (
        "http_proxy",
        "https_proxy",
        "all_proxy",
        "no_proxy",
        "ssl_cert_file",
        "ssl_cert_dir",
    ):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture
def far_service(own, monkeypatch):
    """On loopback, but taken for another machine, to which proxies apply."""
    monkeypatch.setattr(transport, "is_loopback", lambda url: False)
    return own(Scripted(lambda request: RECEIPT))


def report(url):
    with Client(url, retries=0) as client:
        return client.report("city", slot=1, counts={}).status


@pytest.mark.parametrize(
    ("address", "no_proxy", "exempt"),
    [
        ("http://[fd12::1]:8000", "fd00::/8", True),
        ("http://[fe12::1]", "fd00::/8", False),
        ("http://[fd12::1]", "[fd12::1]", True),
        ("http://10.1.2.3", "fd00::/8, 10.0.0.0/8", True),
        ("http://11.1.2.3", "10.0.0.0/8", False),
        ("http://a.corp.example", ".corp.example", True),
        ("http://a.corp.example", "*.corp.example", True),
        ("http://corp.example", "CORP.example", True),
        ("http://notcorp.example", "corp.example,,", False),
        ("https://corp.example", "corp.example:443", True),
        ("http://corp.example", "corp.example:443", False),
        ("http://corp.example", "https://corp.example", False),
        ("http://corp.example", "*", True),
    ],
)
def test_no_proxy_names_hosts_domains_and_networks(address, no_proxy, exempt):
    assert transport.is_exempt(httpx.URL(address), no_proxy) == exempt


def test_the_proxy_is_used_unless_no_proxy_names_the_service(own, far_service, monkeypatch):
    proxy = own(Scripted(lambda request: RECEIPT))
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{free_port()}")
    for no_proxy in ("fd00::/8", "fd00::/8,127.0.0.0/8"):
        monkeypatch.setenv("NO_PROXY", no_proxy)
        assert report(far_service.url) == "accepted"
    assert (len(proxy.requests), len(far_service.requests)) == (1, 1)


@pytest.mark.parametrize(("scheme", "remedy"), [("socks5", "install socksio"), ("ftp", "correct")])
def test_a_proxy_that_cannot_be_used_is_named(far_service, monkeypatch, scheme, remedy):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:s3cret@127.0.0.1:{free_port()}")
    with pytest.raises(InputError, match=f"ALL_PROXY.*{remedy}.*NO_PROXY") as refusal:
        Client(far_service.url)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.slow
def test_an_authority_in_the_systems_store_is_trusted(own, tmp_path, monkeypatch):
    require(shutil.which("openssl"), "needs openssl")
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *request.split(), "-keyout", "key", "-out", "certificate"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "certificate", tmp_path / "key")
    service = own(Scripted(lambda request: RECEIPT))
    service._server.socket = context.wrap_socket(service._server.socket, server_side=True)
    url = service.url.replace("http:", "https:")
    with pytest.raises(UnavailableError, match="system's store"):
        report(url)

    # A test may not change the machine's store, so it says where the store is.
    def load_store(self):
        self.load_verify_locations(tmp_path / "certificate")

    monkeypatch.setattr(ssl.SSLContext, "set_default_verify_paths", load_store)
    assert report(url) == "accepted"
