"""Akamai DataStream 2, in its JSON format."""

from forecache.logs.syntax.json_objects import JsonFormat

AKAMAI = JsonFormat(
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
