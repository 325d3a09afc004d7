"""Fills in the templates."""

import math
import re
import shlex
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from forecache.edge_config.settings import EdgeSettings
from forecache.errors import InputError

SLICE_BYTES = 1 << 20
_KEYS_PER_MEGABYTE = 7000


def nginx_config(settings: EdgeSettings) -> str:
    """One file to include in nginx's `http {}`."""
    # nginx's names are global. With the control port in them, one nginx can hold several caches.
    # A variable's name stays within 14 characters, or nginx may warn that their hash is too small.
    port = settings.control.port
    source = _template("nginx.conf").replace("$forecache_", f"$fc{port}_")
    source = re.sub(r"\bforecache_", f"forecache{port}_", source)
    # A key for every 4 KiB block of a small cache, and for every 32 KiB of a large one.
    keys = max(min(settings.size_limit // 4096, 1_000_000), settings.size_limit // 32_768)
    return _render(
        source,
        settings,
        cache_dir=settings.cache_dir or Path("/var/cache/forecache"),
        log=settings.log or Path("/var/log/nginx/forecache.log"),
        keys_megabytes=math.ceil(keys / _KEYS_PER_MEGABYTE) + 1,
        slice_bytes=SLICE_BYTES if settings.slices else 0,
    )


def varnish_config(settings: EdgeSettings) -> str:
    """A VCL file, whose first comment gives the commands that run it and write its log."""
    if settings.neighbours:
        raise InputError("--neighbour is for nginx only")
    if settings.server_names:
        raise InputError("--server-name is for nginx only: Varnish answers for every host")
    if settings.origin.scheme == "https":
        raise InputError(
            "Varnish cannot fetch over https: give an http:// --origin, such as a local TLS "
            "proxy, or use nginx"
        )
    store = f"file,{settings.cache_dir / 'varnish.bin'}" if settings.cache_dir else "malloc"
    return _render(
        _template("varnish.vcl"),
        settings,
        store=f"{store},{settings.size_limit}",
        log=settings.log or Path("/var/log/varnish/varnishncsa.log"),
    )


def _template(name: str) -> str:
    return (files("forecache.edge_config") / "templates" / f"{name}.jinja").read_text("utf-8")


def _render(source: str, settings: EdgeSettings, **values: object) -> str:
    environment = Environment(
        undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters["shell"] = lambda value: shlex.quote(str(value))
    return environment.from_string(source).render(vars(settings) | values, settings=settings)
