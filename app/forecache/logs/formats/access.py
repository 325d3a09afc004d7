"""Lines of access logs, and which of them count as requests. The agent shares these rules."""

import re
from typing import NamedTuple

from forecache.logs.inference.times import TimeParser

AGENT_NAME = "forecache-agent"
"""How the agent's User-Agent starts. Its own warming is not demand."""

_QUOTED = r'[^"\\]*+(?:\\.[^"\\]*+)*+'
_DATE = r"(?:\d\d?/[A-Za-z]{3}/\d{4}|\d{4}-\d\d-\d\d|\d{10})"
_COMMON = re.compile(
    rf"""(?P<prefix>[^{{\n].*?) \ \[ (?P<stamp>{_DATE}[^\]\[]{{0,30}}) \] \ [^"]*+
         "(?P<request>{_QUOTED})" \ + (?P<status>\d{{3}}) (?!\S)
         (?: [^"]*+ "{_QUOTED}" \ + "(?P<user_agent>{_QUOTED}) )?""",
    re.VERBOSE | re.ASCII,
)
_SQUID = re.compile(
    r"""\s* (?P<stamp>\d{9,}(?:\.\d+)?) \s+ -?\d+ \s+ (?P<client>\S+) \s+ \w+/(?P<status>\d{3})
        \s+ \d+ \s+ (?P<method>\S+) \s+ (?P<target>\S+) \s""",
    re.VERBOSE | re.ASCII,
)
_UTC_CLOCK = TimeParser()


class AccessLine(NamedTuple):
    """One request, as an access log tells of it."""

    time: float
    """Unix seconds."""
    client: str
    method: str
    target: str
    """Exactly as logged: escapes, query string and any scheme and host are kept."""
    status: int
    user_agent: str
    """Empty where the format has none."""


def parse_access_line(line: bytes) -> AccessLine | None:
    """A line in Common, combined or Squid format, or None for anything else."""
    try:
        return parse_access_text(line.decode(), _UTC_CLOCK)
    except ValueError:
        return None


def parse_access_text(line: str, clock: TimeParser) -> AccessLine:
    """As `parse_access_line`, but raises ValueError with the reason."""
    if common := _COMMON.match(line):
        client = client_of(common["prefix"])
        method, target = split_request(common["request"])
        time = clock.stamp_seconds(common["stamp"])
        user_agent = common["user_agent"] or ""
        return AccessLine(time, client, method, target, int(common["status"]), user_agent)
    if squid := _SQUID.match(line):
        stamp, client, status, method, target = squid.groups()
        return AccessLine(clock.seconds(stamp), client, method, target, int(status), "")
    raise ValueError("not an access-log line")


def is_access_text(line: str) -> bool:
    """Whether the line has the shape of an access log's, whatever its values."""
    return bool(_COMMON.match(line) or _SQUID.match(line))


def client_of(prefix: str) -> str:
    """The client stands third before the time. A virtual host or a syslog tag may precede it."""
    return "".join(prefix.split()[-3:][:1])


def split_request(request: str) -> tuple[str, str]:
    """The method and target of a request line such as `GET /a HTTP/1.1`."""
    method, _, rest = request.partition(" ")
    target, separator, _ = rest.rpartition(" HTTP/")
    return method, target if separator else rest


def is_demand(line: AccessLine) -> bool:
    """Whether a user fetched the content, or a range of it."""
    return (
        line.method == "GET"
        and line.status in (200, 206, 304)
        and not line.user_agent.startswith(AGENT_NAME)
    )


class FirstRanges(dict[tuple[int, str, str], float]):
    """The time of each client's first 206 for a content in a slot, which alone is a request.

    A player fetches one video in many ranges. Keys are (slot, client, content).
    """

    def add(self, slot: int, client: str, content: str, time: float) -> bool:
        """Note a 206. Returns whether it is the first to be noted under its key."""
        earlier = self.get(key := (slot, client, content))
        self[key] = time if earlier is None else min(time, earlier)
        return earlier is None
