"""The words that tell a column's part in a table. Each pattern is matched against `words(name)`."""

import re

TIME = re.compile(
    r"date|time|stamp|interval|period|hour|epoch|datum|zeit|tijd|fecha|hora|heure"
    r"|\b(day|dt|ts|dttm|he|hr|start|end|ending|begin|beginning|from|to|when|utc|gmt|unix|year|month)\b"
)
START = re.compile(r"start|begin|\b(from|von|van|hb|strt|beg)\b")
END = re.compile(
    r"\b(end|ends|ending|ended|to|until|stop|finish|bis|tot|he|ende)\b|end(time|date|ing)|(interval|period|hour|time)end"
)
# Dates about the record rather than the reading.
BOOKKEEPING = re.compile(
    r"revis|creat|updat|modif|process|export|download|insert|publish|\b(bill|billing|run|report)\b"
)
HOUR = re.compile(r"hour|\b(he|hb|hr|hora|heure|stunde)\b")
NUMBERED = re.compile(r"interval|period|\b(int|slot|quarter)\b")
MINUTE = re.compile(r"^(min|mins|minute|minutes)( (end|ending|start|beginning))?$")
DURATION = re.compile(r"duration|length|resolution|^(interval )?(minutes|mins|seconds|secs)$|^interval( size)?$")
ZONE = re.compile(r"zone|offset|\btz\b")
DAYLIGHT = re.compile(r"\bdst|daylight|repeated|\bfold\b|summer time")
# A column of quality codes; one that answers yes or no; and, more loosely, any that may speak of quality.
FLAG = re.compile(r"quality|status|flag|validation|alarm|outage|\b(condition|qual|qlty|stat|flg|vee|qc|qf|dq)\d*\b")
YES_OR_NO = re.compile(
    r"estimat|substitut|interpolat|edited|missing|error|suspect|valid|\b(est|bad|good|gap|actual|measured)\b"
)
QUALITY = re.compile(
    rf"\w*({FLAG.pattern}|{YES_OR_NO.pattern})\w*"
    r"|\b(notes?|comments?|remarks?|type|code|source|method|indicator|[qfs])(?=\d*\b)"
)
NOT_ABOUT_QUALITY = re.compile(
    r"\b(account|acct|service|customer|contract|enroll\w*|bill|billing(?! quality)|rate|tariff|tou|peak|holiday"
    r"|week\w*|season|event|weather|phase|chan\w*\b(?! status| flag)|direction|flow|commodity|fuel|relay|switch"
    r"|breaker|occup\w*|power quality|building|site|facility|property|(meter|load) type)\b"
)
MULTIPLIER = re.compile(r"multiplier|\b(mult|constant|scalar|[cpv]t ratio|(scale|scaling|meter|billing) factor)\b")
CHANNEL = re.compile(
    r"chan|direction|flow|register|commodity|fuel|measure|metric|quantity|\b(uom|units?|type|service|kind|eenheid)\b"
    r"|description|variable|parameter"
)
_ID = r" ?(number|num|nbr|no|nr|id|identifier|serial( number| no)?|name|code|ref|badge( number)?)?$"
# From the most exact name for a meter to the least.
METER = tuple(
    re.compile(pattern)
    for pattern in (
        rf"^(electric |utility |revenue )?(meter|mtr|device|recorder){_ID}|^serial( number| no)?$",
        r"^(esi|(service|usage|metering|delivery|supply|meter) ?(delivery )?point"
        rf"|sdp|sp|mpan|mprn|nmi|ean|pod|cups){_ID}",
        rf"^(service agreement|service account|sa|premises?|installation){_ID}|^service (id|number)$",
        rf"^(customer |contract )?(account|acct){_ID}",
        rf"^(site|building|facility|location|store){_ID}|^customer (number|no|id)$",
    )
)
ACCOUNT = 3
TOTAL = re.compile(
    r"\b(sub ?|grand )?totals?\b|\b(sum|summe|totaal|average|avg|mean|max|maximum|min|minimum|peak|count)\b"
)
# Before a date, these make a row a detail about the file rather than a reading.
DETAIL = re.compile(r"\b(date|time|start|end|from|to|through|period|range|generated|created|exported|printed|as of)\b")


def meter_rank(said: str) -> int | None:
    return next((rank for rank, pattern in enumerate(METER) if pattern.search(said)), None)


def side_of(said: str) -> str | None:
    start, end = START.search(said), END.search(said)
    return "start" if start and not end else "end" if end and not start else None
