"""What syslog, Docker and Kubernetes put around a line."""

import re

from forecache.logs.syntax.json_objects import json_fields

_ISO = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d++)?(?:Z|[+-]\d\d:?\d\d)"
_PREFIX = re.compile(
    rf"""^(?:
        # RFC 5424
          <\d++>1 (?:\ [^ \n]++){{5}} \ (?: - | (?:\[(?:[^\]\\\n]|\\.)*+\])++ ) \ \ufeff?
        # RFC 3164, and the files of rsyslog and journalctl
        | (?:<\d++>)? (?: [A-Z][a-z][a-z]\ [ \d]\d\ \d\d:\d\d:\d\d(?:\.\d++)? | {_ISO} )
          \ (?:[\w.:-]++(?<!:)\ )? [\w./()-]++ (?:\[\d++\])? :\ ++
        # docker compose logs, kubectl logs --prefix, either with --timestamps, and CRI
        | (?: [\w.-]+[-_]\d++\ ++\|\  | [\w.-]++\ \ ++\|\  | \[pod/[^\]\n]++\]\  ) (?:{_ISO}\ )?
        | {_ISO}\ (?:std(?:out|err)\ [FP]\ )?
        )""",
    re.VERBOSE | re.MULTILINE | re.ASCII,
)
# Where Docker, journald and log shippers keep a line that they wrap in JSON.
_WRAPPING_KEYS = ("log", "message", "MESSAGE", "textPayload", "line", "_raw", "_msg")


def unwrapped(line: str) -> str:
    """The line as its server wrote it."""
    if line.startswith("{") and (fields := json_fields(line)):
        line = next((fields[key] for key in _WRAPPING_KEYS if key in fields), line)
        line = line.rstrip("\r\n").replace("\n", " ")
    return _PREFIX.sub("", line, 1)


def unwrapped_block(block: str) -> str:
    """The same, line for line."""
    if block.startswith("{") or "\n{" in block:
        return "\n".join(map(unwrapped, block.split("\n")))
    return _PREFIX.sub("", block)
