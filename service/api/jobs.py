"""What the API has another process do. That process imports this module and not the API."""

from schemas.api import Fitted
from schemas.channel import Channel
from schemas.fit import FitOptions
from service.files import ReadOptions, find_signals, read_table


def check(channel: Channel) -> bytes:
    from service.check import check_channel

    return check_channel(channel).model_dump_json().encode()


def fit(body: bytes, reading: ReadOptions, options: FitOptions) -> Fitted:
    from service.fitting.notes import summary
    from service.plant.unit import NAME_LISTS, fit_unit

    table = read_table(body, reading)

    def named(lists: list[str]) -> list[str]:
        names = [
            name.strip()
            for text in lists
            for name in ([text] if text in table.signals else text.split(","))
        ]
        return [table.signals[j] for j in find_signals([*filter(None, names)], table.signals)]

    found = {field: named(getattr(options, field)) for field in NAME_LISTS}
    t, values = table.read()
    record = t if table.has_time else None, values
    result = fit_unit(record, table.signals, options.model_copy(update=found), None, table.units)
    return Fitted(
        channel=result.channel,
        summary=summary(result.channel, result.rows, result.share_in_alarm),
        notes=[*table.notes, *result.notes],
        warnings=result.warnings,
    )
