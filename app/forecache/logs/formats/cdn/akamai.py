"""Akamai DataStream 2, in its JSON format."""

from forecache.logs.syntax.json_objects import JsonFormat
from forecache.logs.syntax.log_format import Fields


class AkamaiLog(JsonFormat):
    """A path may lack its first slash, which leaves nothing of the root's."""

    def fields(self, line: str) -> Fields | None:
        fields = super().fields(line)
        return fields | {"reqPath": "/"} if fields and fields.get("reqPath") == "-" else fields


AKAMAI = AkamaiLog(
    name="akamai",
    title="Akamai DataStream log",
    needs_status=False,
    names={
        "time": "reqTimeSec",
        "target": "reqPath",
        "query": "queryStr",
        "host": "reqHost",
        "method": "reqMethod",
        "status": "statusCode",
        "client": "cliIP",
        "sent": "bytes totalBytes",
        "content_length": "rspContentLen objSize",
        "range": "range",
        "cache_status": "cacheStatus",
        "user_agent": "UA",
    },
)
