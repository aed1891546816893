"""What the API has another process do. That process imports this module and not the API."""

from schemas.channel import Channel


def check(channel: Channel) -> bytes:
    from service.check import check_channel

    return check_channel(channel).model_dump_json().encode()
