"""How the client reaches the service: which certificates it trusts, and through which proxy."""

import os
import ssl
from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.request import getproxies

import httpx

from forecache.client.addresses import is_loopback
from forecache.errors import InputError


def transport_to(url: httpx.URL) -> httpx.HTTPTransport:
    """Only the proxy for this address is looked at, so that no other can be in the way."""
    proxies = getproxies()
    name = url.scheme if proxies.get(url.scheme) else "all"
    proxy = proxies.get(name)
    # A proxy's loopback is not ours.
    if not proxy or is_loopback(url) or is_exempt(url, proxies.get("no", "")):
        # Loading the authorities takes time and memory, and plain HTTP needs none of them.
        trusted = _trusted() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        return httpx.HTTPTransport(verify=trusted)
    remedy = f"or add {url.host} to NO_PROXY"
    try:
        address = proxy if "://" in proxy else f"http://{proxy}"
        return httpx.HTTPTransport(verify=_trusted(), proxy=address)
    except ImportError:
        raise InputError(
            f"{name.upper()}_PROXY names a SOCKS proxy: run `pip install socksio`, {remedy}"
        ) from None
    except (ValueError, httpx.InvalidURL):
        # Its value stays out of the message: it may hold a password.
        raise InputError(
            f"{name.upper()}_PROXY is not an http, https or socks5 URL: correct it, {remedy}"
        ) from None


def is_exempt(url: httpx.URL, no_proxy: str) -> bool:
    """Whether NO_PROXY names this address: by `*`, domain, host, host:port or network."""
    return any(_names(entry.strip().lower(), url) for entry in no_proxy.split(","))


def _names(entry: str, url: httpx.URL) -> bool:
    if entry == "*":
        return True
    with suppress(ValueError):
        return ip_address(url.host) in ip_network(entry.strip("[]"), strict=False)
    try:
        named = httpx.URL(entry if "://" in entry else f"all://{entry}")
    except httpx.InvalidURL:
        return False
    port = url.port or (443 if url.scheme == "https" else 80)
    if named.scheme not in {"all", url.scheme} or named.port not in {None, port}:
        return False
    host = named.host.removeprefix("*")
    return bool(host) and (url.host == host or url.host.endswith(f".{host.removeprefix('.')}"))


def _trusted() -> ssl.SSLContext:
    """The system's authorities and certifi's, unless SSL_CERT_FILE or SSL_CERT_DIR names others."""
    try:
        context = httpx.create_ssl_context()
    except OSError as error:
        raise InputError(f"cannot read the certificates in SSL_CERT_FILE: {error}") from None
    if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
        context.load_default_certs()
    return context
