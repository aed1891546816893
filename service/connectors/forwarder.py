"""From the spool to the service, in order and exactly once."""

import asyncio
import logging
from typing import NoReturn

import orjson

from service.connectors.api import ServiceError
from service.connectors.context import Context
from service.connectors.spool import Sample

log = logging.getLogger(__name__)

_GATHER_SECONDS = 0.05


async def forward(context: Context) -> NoReturn:
    spool = context.spool
    while True:
        if not spool.samples:
            await asyncio.sleep(_GATHER_SECONDS)
            continue
        parcel = spool.next_parcel()
        try:
            accepted = await _deliver(context, parcel.body, parcel.samples)
        except ServiceError as error:
            context.tally.problem("samples", str(error))
            await asyncio.sleep(context.settings.interval)
            continue
        spool.remove(parcel)
        context.tally.solved("samples")
        context.tally.counts.update(delivered=accepted, refused=parcel.samples - accepted)
        if spool.samples < parcel.samples:  # nearly caught up, and few large requests cost less
            await asyncio.sleep(_GATHER_SECONDS)


async def _deliver(context: Context, body: bytes, count: int) -> int:
    """Returns how many samples were accepted. Those that never can be hold up no others."""
    try:
        await context.api.send("POST", "/v1/samples", body)
        return count
    except ServiceError as error:
        if error.status not in (413, 422):
            raise
        refusal = error
    samples: list[Sample] = orjson.loads(body)
    if refusal.status == 422:
        await context.refresh_channels()
        fitting = [cut for sample in samples if (cut := _cut_to_fit(context, sample))]
        if fitting != samples:
            log.warning("dropped values whose channel has changed", extra={"reason": str(refusal)})
            return await _deliver(context, orjson.dumps(fitting), len(fitting)) if fitting else 0
    if count == 1:
        log.warning("dropped a sample", extra={"reason": str(refusal)})
        return 0
    halves = samples[: count // 2], samples[count // 2 :]
    return sum([await _deliver(context, orjson.dumps(half), len(half)) for half in halves])


def _cut_to_fit(context: Context, sample: Sample) -> Sample | None:
    if not (channel := context.channels.get(sample["channel"])):
        return None
    values = {name: value for name, value in sample["values"].items() if name in channel.signals}
    return Sample(channel=channel.id, t=sample["t"], values=values) if values else None
