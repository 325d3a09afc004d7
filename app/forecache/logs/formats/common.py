"""The Common Log Format and what is built on it: combined, virtual hosts, and further fields.

nginx, Apache, lighttpd and varnishncsa write it unasked; Squid and Traffic Server can.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from forecache.logs.request import split_request
from forecache.logs.syntax.log_format import FieldColumns, Fields, LogFormat
from forecache.logs.syntax.pairs import pair_columns, pairs_of
from forecache.logs.syntax.pattern import FLAGS, QUOTED, pattern_columns

_DATE = r"(?:\d\d?/[A-Za-z]{3}/\d{4}|\d{4}-\d\d-\d\d|\d{10})"
_LINE = re.compile(
    rf"""(?P<prefix>[^{{\n].*?) \ \[ (?P<time>{_DATE}[^\]\[]{{0,30}}) \] \ [^"]*+
         "(?P<request>{QUOTED})" \ + (?P<status>\d{{3}}|0) (?!\S) (?: \ + (?P<sent>\d+|-) (?!\S) )?
         (?: [^"=]*+ "{QUOTED}" \ + "(?P<user_agent>{QUOTED}) "? )? (?P<tail>.*)""",
    FLAGS,
)
# A bare IP address in front of the client is a proxy's, and no host.
_HOST = r"(?:[A-Za-z][\w-]*+|\d[\w-]*+(?=[\w.-]*[A-Za-z:]))(?:\.[\w-]++)*+"
_VIRTUAL_HOST = re.compile(rf"({_HOST})(?::\d+)?", re.ASCII)
_CACHE_STATUS = (
    r"(?<![\w/.-]) (?P<cache_status> HIT | MISS | EXPIRED | STALE | UPDATING | REVALIDATED | BYPASS"
    r" | TCP_\w++ | hit | miss | pass | pipe ) (?![\w/.-])"
)
_CACHE_STATUS_WORD = re.compile(_CACHE_STATUS, FLAGS)
# The usual kind of line, which a block is searched for. Any other is read by itself. `re` passes
# over `.` and `[^ ]` twice as fast as over other sets, so the values are checked afterwards.
_USUAL_HOST = rf"(?P<host>{_HOST}) (?::\d++)?+ [ ]"
_USUAL = r"""(?P<client>[^ ]++) \ -\ [^ ]++ \ \[ (?P<time>../.{23}) \]\ "
    (?: GET | (?P<method>[A-Z]++) ) \ (?P<target>[^ ]++) \ HTTP/.\.."\ (?P<status>...)
    \ (?P<sent>[-0-9]++) (?![^ \n])"""
_USUAL_HEADERS = rf'(?: \ "{QUOTED}" \ "{QUOTED}" | (?!.*") )'
_NAMES = {
    **{role: role for role in ("time", "method", "target", "status", "client", "sent")},
    **{role: role for role in ("user_agent", "key", "range", "content_range", "content_length")},
    "host": "host http_host vhost server_name",
    "size": "size object_size",
    "cache_status": "cache cache_status upstream_cache_status",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class CommonLog(LogFormat):
    """All of these are read alike. `sign` is what a line must hold to be called by this name."""

    sign: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", _NAMES)

    def fields(self, line: str) -> Fields | None:
        if not (found := _LINE.match(line)):
            return None
        prefix, time, request, status, sent, user_agent, tail = found.groups("")
        fields = pairs_of(tail) if "=" in tail else {}
        if word := _CACHE_STATUS_WORD.search(tail):
            fields.setdefault("cache_status", word[0])
        host, client = _host_and_client(prefix.split())
        if host:
            fields["host"] = host
        method, target = split_request(request)
        fields.update(time=time, client=client, method=method, target=target, status=status)
        fields.update(sent=sent, user_agent=user_agent)
        return fields

    def fits(self, line: str) -> bool:
        return bool(_LINE.match(line) and re.search(self.sign, line))

    def rare_names(self) -> list[str]:
        return ["host", "cache_status"]

    def columns(self, block: str, names: Collection[str]) -> FieldColumns | None:
        first = _LINE.match(block[: block.index("\n")])
        last = _LINE.match(block[block.rfind("\n", 0, -1) + 1 :])
        if not first:
            return None
        pattern = _USUAL_HOST + _USUAL if len(first["prefix"].split()) == 4 else _USUAL
        has_pairs = any("=" in line["tail"] for line in (first, last) if line)
        if has_pairs or "cache_status" in names:
            pattern += _USUAL_HEADERS
        if "cache_status" in names:
            pattern += rf"(?= (?: .*? {_CACHE_STATUS} )? )"
        if has_pairs:
            return pair_columns(pattern + r'(?:[^ ="\n]*+\ )*+', first["tail"], block, names)
        return pattern_columns(pattern, block, names)


def _host_and_client(words: list[str]) -> tuple[str, str]:
    """From what stands before the time: `[host] client ident user`, after any other prefix."""
    if len(words) > 3 and words[1] == "-" != words[0]:  # The user's name has spaces.
        return "", words[0]
    if len(words) == 4 and (host := _VIRTUAL_HOST.fullmatch(words[0])):
        return host[1], words[1]
    if len(words) == 3 and "." in words[1] and _VIRTUAL_HOST.fullmatch(words[1]):  # lighttpd
        return words[1], words[0]
    return "", "".join(words[-3:][:1])


NO_HOST = "this format does not log the host, so the same path on two hosts is one content"

COMMON = CommonLog(name="common", title="access log")
COMBINED = CommonLog(name="combined", title="combined access log", sign=r'" \d{3} \S+ ".*" "')
VARNISHNCSA = CommonLog(
    name="varnishncsa", title="access log with whole URLs", sign=r'\] "[A-Z]+ https?://(?!.*TCP_)'
)
VIRTUAL_HOST = CommonLog(
    name="vhost", title="virtual-host access log", sign=rf"^{_HOST}(:\d+)? [^-]\S* \S+ \S+ \["
)
INGRESS_NGINX = CommonLog(
    name="ingress-nginx", title="ingress-nginx log", sign=r'" \d+ [\d.]+ \[\S*\] ', note=NO_HOST
)
