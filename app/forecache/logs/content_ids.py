"""The id of the content that a request asks for."""

import re
from functools import lru_cache

from forecache.ids import content_id_fault
from forecache.logs.options import ReadOptions

_ABSOLUTE = re.compile(r"https?://(?:[^/?@]*@)?([^/?]*)(.*)", re.DOTALL | re.IGNORECASE)
_DEFAULT_PORT = re.compile(r"\.?(:80|:443)?$")


class ContentIds:
    """Applies `--hosts`, `--ignore-param` and `--drop-query`.

    >>> ids = ContentIds(ReadOptions(hosts="keep", ignore_param=("utm_*",)))
    >>> ids.of("/a?utm_source=mail&v=2", "Example.org"), ids.of("https://example.org:443/a?v=2")
    ('example.org/a?v=2', 'example.org/a?v=2')
    """

    def __init__(self, options: ReadOptions) -> None:
        self._hosts, self._drop_query = options.hosts, options.drop_query
        patterns = (".*".join(map(re.escape, text.split("*"))) for text in options.ignore_param)
        self._ignored = re.compile("|".join(patterns)) if options.ignore_param else None
        self._first_host = ""
        self.merged_hosts: str | None = None
        """A warning, once two hosts have been merged though `--hosts` did not ask for it."""

    def of(self, target: str, host: str = "") -> str:
        """Raises ValueError if the result cannot be an id."""
        content = self._without_parameters(target) if "?" in target else target
        if self._hosts is not None and (host or "://" in content):
            content = self._placed(content, host)
        elif host and host != self._first_host and not self.merged_hosts:
            self._note_host(content, host)
        if fault := content_id_fault(content):
            raise ValueError(f"the content id {fault}")
        return content

    def _without_parameters(self, target: str) -> str:
        path, _, query = target.partition("?")
        if self._drop_query:
            return path
        if not (ignored := self._ignored):
            return target
        kept = [pair for pair in query.split("&") if not ignored.fullmatch(pair.partition("=")[0])]
        return f"{path}?{'&'.join(kept)}" if kept else path

    def _placed(self, target: str, host: str) -> str:
        if "://" in target and (absolute := _ABSOLUTE.match(target)):
            host, target = absolute[1], _rooted(absolute[2])
        if self._hosts == "merge" or not target or not (host := _host_name(host)):
            return target
        return host + _rooted(target)

    def _note_host(self, target: str, host: str) -> None:
        if _ABSOLUTE.match(target) or not (host := _host_name(host)):
            return
        if self._first_host not in ("", host):
            self.merged_hosts = (
                f"the same path on {self._first_host[:60]!r} and {host[:60]!r} counts as one "
                "content: give --hosts keep to tell hosts apart, or --hosts merge if they are alike"
            )
        self._first_host = host


def split_content(content: str) -> tuple[str, str]:
    """The host, which may be empty, and the target of an id.

    >>> split_content("example.org/a?v=2"), split_content("/a"), split_content("http://h/a")
    (('example.org', '/a?v=2'), ('', '/a'), ('h', '/a'))
    """
    if absolute := _ABSOLUTE.match(content):
        return absolute[1], _rooted(absolute[2])
    host, slash, path = content.partition("/")
    return (host, slash + path) if slash else ("", content)


def _rooted(target: str) -> str:
    return target if target.startswith("/") else "/" + target


@lru_cache(1024)
def _host_name(host: str) -> str:
    # `_` is what nginx's catch-all server is usually called.
    return "" if host in ("", "-", "_") else _DEFAULT_PORT.sub("", host.lower(), 1)
