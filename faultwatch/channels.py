"""Channels and plants that can be saved, loaded and looked at."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

from pydantic import PrivateAttr

import schemas.channel
from faultwatch.display import SHOWN_ROWS, summary_html
from service.files import read_channels, write_channel
from service.files.folders import write_channels
from service.instruments.vouching import vouching_of
from service.wording import amount_text, counted, duration_text

Place: TypeAlias = str | os.PathLike[str]


class Channel(schemas.channel.Channel):
    """The channel format, field for field."""

    _notes: str = PrivateAttr("")

    @classmethod
    def of(cls, channel: schemas.channel.Channel, notes: str = "") -> "Channel":
        own = cls.model_construct(channel.model_fields_set, **dict(channel))
        own._notes = notes
        return own

    @property
    def notes(self) -> str:
        """What `fit` did with each column. It is not saved."""
        return self._notes

    def save(self, path: Place) -> None:
        """As YAML, or as JSON if the name ends in `.json`."""
        write_channel(self, Path(path).expanduser())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, schemas.channel.Channel) and dict(self) == dict(other)

    def __repr__(self) -> str:
        signals = f"{counted(len(self.outputs), 'output')}, {counted(len(self.inputs), 'input')}"
        return f"<Channel {self.id!r}: {signals}, every {duration_text(self.period)}>"

    def __str__(self) -> str:
        return f"{self!r}\n{self.notes}".strip()

    def _repr_html_(self) -> str:
        rows = [[name, "input", "", ""] for name in self.inputs]
        for name, own in vouching_of(self).items():
            found = "steps and drifts" if own.level else "steps" if own.is_sensor else "not judged"
            tolerance = own.tolerance and amount_text(own.tolerance, self.signal(name).unit)
            rows.append([name, found, tolerance or "", ", ".join(own.by)])
        titles = ["Signal", "Found", "Tolerance", "Vouched for by"]
        return summary_html(repr(self)[1:-1], {}, titles, rows, self.notes)


class Plant(Mapping[str, Channel]):
    """Channels by their ids."""

    def __init__(self, channels: Iterable[schemas.channel.Channel], notes: str = "") -> None:
        self._channels: dict[str, Channel] = {}
        for one in channels:
            if one.id in self._channels:
                raise ValueError(f"expected channels of different ids, got {one.id!r} twice")
            self._channels[one.id] = one if isinstance(one, Channel) else Channel.of(one)
        self.notes = notes
        """What `fit_plant` did with each column. It is not saved."""

    def save(self, folder: Place) -> None:
        """A file for each channel, in place of those that an earlier fit wrote there."""
        write_channels(list(self.values()), Path(folder).expanduser())

    def __getitem__(self, id_: str) -> Channel:
        return self._channels[id_]

    def __iter__(self) -> Iterator[str]:
        return iter(self._channels)

    def __len__(self) -> int:
        return len(self._channels)

    def __repr__(self) -> str:
        signals = sum(len(channel.columns) for channel in self.values())
        return f"<Plant: {counted(len(self), 'channel')}, {counted(signals, 'signal')}>"

    def __str__(self) -> str:
        return f"{self!r}\n{self.notes}".strip()

    def _repr_html_(self) -> str:
        rows = [[c.id, ", ".join(c.outputs), ", ".join(c.inputs)] for c in self.values()]
        titles = ["Channel", "Outputs", "Inputs"]
        return summary_html(repr(self)[1:-1], {}, titles, rows, self.notes, 5 * SHOWN_ROWS)


Channels: TypeAlias = schemas.channel.Channel | Plant | Iterable[schemas.channel.Channel] | Place


def load(path: Place) -> Channel | Plant:
    """A file's channel; or the plant of a folder, or of a file with several."""
    path = Path(path).expanduser()
    channels = read_channels(path)
    return Plant(channels) if path.is_dir() or len(channels) > 1 else Channel.of(channels[0])


def listed_channels(given: Channels) -> tuple[list[schemas.channel.Channel], bool]:
    """The channels, and whether they are a plant's, whose data may lack some signals."""
    found = load(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(found, schemas.channel.Channel):
        return [found], False
    parts = list(found.values() if isinstance(found, Plant) else found)
    if not parts or not all(isinstance(part, schemas.channel.Channel) for part in parts):
        raise TypeError(f"expected a channel, a plant or the path of one, got {type(given)}")
    return list(Plant(parts).values()), True
