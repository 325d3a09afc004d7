"""JSON Lines and logfmt whose fields the operator has named, in one of the usual ways.

A file with other names, or with a column of counts, is read as a table instead.
"""

import re

from forecache.logs.inference.names import hints_at_count
from forecache.logs.syntax.json_objects import JsonFormat
from forecache.logs.syntax.log_format import LogFormat
from forecache.logs.syntax.names import USUAL_NAMES
from forecache.logs.syntax.pairs import PairsFormat

_PLAIN_TIME = re.compile(r"1\d{9}|\d{4}[-/]\d\d[-/]\d\d.\d|\d\d/[A-Z][a-z][a-z]/\d{4}")
_TARGET = re.compile(r"([A-Z]+ )?(/|https?://)")
# A log shipper keeps the path of the log itself under one of the same names.
_LOG_FILE = re.compile(r"/var/log/|.*[._]log[-.\d]*$")


def _is_plainly_a_request(log_format: LogFormat, line: str) -> bool:
    fields = log_format.fields(line) or {}
    values = {role: fields[names[0]] for role, names in log_format.roles(fields).items()}
    target = values.get("request") or values.get("target", "")
    return bool(
        _PLAIN_TIME.match(values.get("time", ""))
        and _TARGET.match(target)
        and not _LOG_FILE.match(target)
        and (re.fullmatch(r"\d{3}", values.get("status", "")) or not log_format.needs_status)
    )


class NamedJson(JsonFormat):
    """JSON in which a time, a path and a status can be told by name and by look."""

    def fits(self, line: str) -> bool:
        names = self.fields(line) or ()
        return _is_plainly_a_request(self, line) and not any(map(_names_what_is_summed, names))

    def rare_names(self) -> list[str]:
        return ["args", "query", "query_string"]


class Logfmt(PairsFormat):
    """Pairs in which a time and a path can be told by name and by look."""

    def fits(self, line: str) -> bool:
        return _is_plainly_a_request(self, line)


def _names_what_is_summed(name: str) -> bool:
    return bool(re.fullmatch("n|weight|(content|object|item|asset|video).?(id)?", name, re.I)) or (
        hints_at_count(name) and not re.search("connection|time|bytes|duration", name, re.I)
    )


JSON = NamedJson(name="json", title="access log in JSON Lines", names=USUAL_NAMES)
LOGFMT = Logfmt(name="logfmt", title="access log in logfmt", names=USUAL_NAMES)
