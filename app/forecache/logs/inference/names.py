"""What a column's name says about its values."""

import re

from forecache.logs.options import ReadOptions

# In lower case and without punctuation. Where several are present, the earlier one is taken.
NAMES = {
    "time": "timestamp time datetime ts date timeiso8601 timelocal msec eventtime starttime "
    "edgestarttimestamp createdat startutc",
    "content": "content contentid requesturi clientrequesturi requesturl url uri urloriginal "
    "requestpath path object objectid objid item itemid movie movieid video videoid asset assetid "
    "file filename resource page key request csuri csuristem urlfull reqpath",
    "count": "count counts cnt n weight "
    + " ".join(
        f"{event}s {event}count total{event}s num{event}s n{event}s"
        for event in ("request", "hit", "view", "pageview", "play", "download")
    ),
    "hour": "hour",
    "status": "status statuscode httpstatus responsestatus responsecode edgeresponsestatus "
    "downstreamstatus scstatus",
    "method": "method requestmethod httpmethod clientrequestmethod verb csmethod",
    "request": "request requestline",
    "query": "csuriquery",
    "client": "client clientip remoteaddr remoteip ip clienthost cip",
    "user_agent": "useragent httpuseragent clientrequestuseragent agent csuseragent "
    "useragentoriginal requestuseragent",
    "other": "user userid bytes size bodybytessent bytessent duration rating host",
}
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(f"({'|'.join(words.split())})(e?s)?")


_COUNTING = _any_of(
    "count cnt requests reqs hits views pageviews plays downloads visits accesses fetches "
    "impressions clicks anzahl aufrufe abrufe zugriffe anfragen requêtes vues visitas solicitudes"
)
_FILLING = _any_of("number num no nr n of the der total sum all per hour day hourly daily page doc")
_HINTING = _any_of("total sum summe value frequency freq amount quantity qty demand")
_MEASURING = _any_of(
    "byte kb mb gb kib mib gib bit size len length bandwidth duration time latency elapsed ms ttl "
    "age rtt hz mhz ghz rate ratio percent pct avg mean rating score rank price port version "
    "offset index unnamed id userid uid pid connection error retry"
)
_GROUPING = _any_of(
    "sec second minute hour day week weekday month year user client customer cell station sector"
)
_ANSWERING = _any_of("status statuscode code response result")
_BEHIND_THE_CACHE = _any_of("upstream origin backend target cache")


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def role_of(name: str) -> str | None:
    return _ROLES.get(plain(name))


def is_column_name(text: str, options: ReadOptions) -> bool:
    given = (options.time_column, options.content_column, options.count_column)
    names = {plain(name) for name in given if name and not name.isdecimal()}
    return plain(text) in _ROLES or plain(text) in names - {""}


def says_count(name: str) -> bool:
    """Such as `Visits`, `Number of requests` or `sum(hits)`."""
    telling = [word for word in _words(name) if not _FILLING.fullmatch(word)]
    return bool(telling) and all(map(_COUNTING.fullmatch, telling))


def hints_at_count(name: str) -> bool:
    """Such as `Total`, `value` or `CDN hits`, which may also be something else."""
    return _has(name, _COUNTING) or _has(name, _HINTING)


def rules_out_count(name: str) -> bool:
    """Such as `total_bytes`, `retry_count` or `cell`, but not `cell_requests`."""
    return (
        role_of(name) not in (None, "count")
        or _has(name, _MEASURING)
        or (_has(name, _GROUPING) and not _has(name, _COUNTING))
    )


def names_a_user(name: str) -> bool:
    return role_of(name) == "client" or plain(name) in ("user", "userid")


def hints_at_status(name: str) -> bool:
    return _has(name, _ANSWERING)


def rules_out_status(name: str) -> bool:
    """The origin's status is not the user's: a hit has none."""
    return (
        role_of(name) is not None
        or hints_at_count(name)
        or rules_out_count(name)
        or _has(name, _BEHIND_THE_CACHE)
    )


def _has(name: str, kind: re.Pattern[str]) -> bool:
    return any(map(kind.fullmatch, _words(name)))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
