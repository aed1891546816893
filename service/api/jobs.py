"""What the API has another process do. That process imports this module and not the API."""

from schemas.api import Fitted
from schemas.channel import Channel
from schemas.fit import FitOptions
from service.files import ReadOptions, find_signals, read_table


def check(channel: Channel) -> bytes:
    from service.check import check_channel

    return check_channel(channel).model_dump_json().encode()


def fit(body: bytes, reading: ReadOptions, options: FitOptions) -> Fitted:
    from service.fitting import fit_channel
    from service.fitting.notes import summary

    table = read_table(body, reading)

    def named(lists: list[str]) -> list[str]:
        names = [
            name.strip()
            for text in lists
            for name in ([text] if text in table.signals else text.split(","))
        ]
        return [table.signals[j] for j in find_signals([*filter(None, names)], table.signals)]

    lists = "inputs", "ignore", "angles", "counters", "on_change"
    found = {field: named(getattr(options, field)) for field in lists}
    t, values = table.read()
    result = fit_channel(
        t if table.has_time else None, values, table.signals, options.model_copy(update=found)
    )
    channel = result.channel
    units = {
        name: channel.signal(name).model_copy(update={"unit": unit[:50]})
        for name, unit in table.units.items()
        if name in channel.columns
    }
    return Fitted(
        channel=channel.model_copy(update={"signals": channel.signals | units}),
        summary=summary(channel, result.rows, result.share_in_alarm),
        notes=[*table.notes, *result.notes],
        warnings=result.warnings,
    )
