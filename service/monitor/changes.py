"""What an edit of a channel's definition means for a model that the channel has learned."""

from typing import Any

from schemas.channel import Channel

_SIGNAL_KIND = {"on_change", "angle", "counter"}
_ALWAYS_FITTED = {"health", "residual"}


def same_signals(old: Channel, new: Channel) -> bool:
    """Whether a row of outputs and inputs means the same in both."""
    return _signals(old) == _signals(new)


def same_plant(old: Channel, new: Channel) -> bool:
    """Whether what was learned for one holds for the other."""
    return same_signals(old, new) and (old.model, bool(old.learn)) == (new.model, bool(new.learn))


def edited(learned: Channel, old: Channel, new: Channel) -> Channel:
    """The channel to put in force when the definition behind `learned` goes from `old` to `new`.

    That is `learned` with the same edit, or `new` itself if the edit invalidates the model.
    """
    if not same_plant(old, new):
        return new
    base, before, after = (x.model_dump(exclude_defaults=True) for x in (learned, old, new))
    for definition in (before, after):
        definition.pop("learn", None)
        definition.pop("version", None)
        # A fit adds these detectors whether or not the definition names them.
        definition["detectors"] = {name: {} for name in _ALWAYS_FITTED} | (
            definition.get("detectors") or {}
        )
    try:
        return Channel.model_validate(_merged(base, before, after))
    except ValueError:
        return new


def _signals(channel: Channel) -> tuple[object, ...]:
    names = [*channel.outputs, *channel.inputs]
    kinds = [channel.signal(name).model_dump(include=_SIGNAL_KIND) for name in names]
    return channel.period, channel.outputs, channel.inputs, kinds


def _merged(base: dict[str, Any], before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """A three-way merge: `base` with whatever differs between `before` and `after`."""
    merged = dict(base)
    for key in [*before, *(key for key in after if key not in before)]:
        own, old, new = base.get(key), before.get(key), after.get(key)
        if old == new:
            continue
        if key == "may_rest":
            merged[key] = [name for name in own or [] if name not in (old or [])] + (new or [])
        elif isinstance(own, dict) and new is not None:
            merged[key] = _merged(own, old or {}, new)
        elif isinstance(own, dict) and (rest := _merged(own, old or {}, {})):
            merged[key] = rest
        elif new is None:
            merged.pop(key, None)
        else:
            merged[key] = new
    return merged
