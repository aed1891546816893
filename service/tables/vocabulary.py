"""What people call the columns that are not signals, and how they write units."""

import re

from service.tables.names import fold, stem

_TIME_WORDS = (
    "time|timestamp|date|datetime|zeit|zeitstempel|zeitpunkt|uhrzeit|datum|temps|heure|horodatage"
    "|fecha|hora|tiempo|tempo|tijd|tid|czas|время|дата|时间|日期|時刻|日時|epoch|unix|elapsed"
    "|tstamp|ora|klo|aika|시간"
)
_TIME_UNITS = {
    "s": "s|secs?|seconds?|sek|sekunden",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uμ]s|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|std|stunden",
    "d": "d|days?",
}
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400}
_ANY_TIME_UNIT = "|".join(_TIME_UNITS.values())
_TIME = re.compile(
    rf"(@|sample|local|utc|event|log|record|source|rel|relative|sim)?(({_TIME_WORDS})(and|[/&-])?)+"
    rf"(stamp|string)?[.,/]?(in)?({_ANY_TIME_UNIT}|local|(utc|gmt|cet|cest)([-+][\d:]+)?)?"
)
_PERHAPS_TIME = re.compile(
    rf"ts|t(/?({_ANY_TIME_UNIT}))?|(?![hd]$)({_ANY_TIME_UNIT})|.*(timestamp|epoch).*|xvalue"
)
_UNIT = re.compile(
    rf"""[\[(].*[\])] | .*[°%³²µΩ^].* | \w{{1,4}}/\w{{1,4}} | - | units?:? | ts | rn | utc
    | .*(yy|hh:).* | [kmμunchdMG]?(m|g|l|v|a|w|wh|va|var|pa|bar[ag]?|hz|n|nm|j|ohm|s|mol|m3)
    | deg\ ?[cftn]? | \#?yr | mo | dy | mn | nmi | ft
    | [ckft] | psi[ag]? | rpm | pp[mb] | rad | gpm | ntu | pct | percent
    | {_ANY_TIME_UNIT}""",
    re.IGNORECASE | re.VERBOSE,
)

TAG = re.compile(
    r"(tag|var|variable|signal|sensor|series|metric|point|item|param|parameter|field|measurement"
    r"|datapoint|messstelle|entity|node)(name|id|path|key|index)?|name|key|topic|address"
)
DEVICE = re.compile(
    r"(device|mote|station|machine|asset|equipment|site|location|host|channel|logger|meter|source"
    r"|turbine|engine)(name|id|no|nr|number)?|id"
)
VALUE = re.compile(
    r"(var|tag|real|int|float|numeric|num|raw|measured|mess)?(value|val|wert)|valeur|valor|reading|v"
    r"|result|state|data|measurement"
)
COUNTER = re.compile(
    r"|#|unnamed:0|(row|record|rec|sample|reading|scan|line|seq|sequence|index|idx|step|obs)"
    r"(no|nr|num|number|id|#)?\.?|no\.?|nr\.?|id|[ikn]"
)
QUALITY = re.compile(
    r"(?P<signal>.*?)[.:/-]?(data|opc)?"
    r"(?P<word>quality|qualität|qual|validity|valid|integrity|status|flag|qc|q)(code|flag)?"
)
MILLISECONDS = re.compile(r"millitm|ms|msecs?|milliseconds?")
REMARK = re.compile(r"(comment|remark|note|annotation|kommentar|bemerkung)(s|en)?|xvalue")


def is_time_name(name: str) -> bool:
    return name == "t" or bool(_TIME.fullmatch(stem(name)))


def mentions_time(name: str) -> bool:
    return name == "t" or bool(re.search(_TIME_WORDS, fold(name)))


def may_be_time_name(name: str) -> bool:
    """Names such as `T`, which is also that of a temperature."""
    return bool(_PERHAPS_TIME.fullmatch(stem(name)))


def time_unit(text: str) -> str | None:
    """The unit in `ms`, `t_min` or `TimeMs`."""
    rest = re.sub(rf"^.*(?:{_TIME_WORDS})(?:stamp)?|^t(?=.)", "", fold(text))
    rest = re.sub(r"^[.,/]?(in|utc)?|since.*", "", rest) if text.lower() != "ts" else ""
    return next((unit for unit, forms in _TIME_UNITS.items() if re.fullmatch(forms, rest)), None)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))
