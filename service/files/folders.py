"""A plant's channels as the files of one folder."""

from collections.abc import Sequence
from pathlib import Path

from schemas.channel import Channel
from service.files.channels import SUFFIXES, channel_text
from service.tables import FileError
from service.wording import listed

_MARK = "# One unit of a plant. A new fit into this folder replaces this file.\n"


def replaceable_files(folder: Path) -> list[Path]:
    """The files of an earlier fit. Other channel files are never touched, nor mixed with."""
    if folder.exists() and not folder.is_dir():
        raise FileError(f"{folder}: expected a folder, but it is a file")
    files = [f for f in folder.glob("[!.]*") if f.suffix.lower() in SUFFIXES]
    mark = _MARK.strip().encode()
    if foreign := [file.name for file in files if mark not in file.read_bytes()[:200]]:
        raise FileError(
            f"{folder} holds {listed(sorted(foreign), most=3)}, which no fit of a plant wrote; "
            "choose another folder"
        )
    return files


def write_channels(channels: Sequence[Channel], folder: Path | str) -> None:
    """A file for each, in place of those of an earlier fit, whose units may have been others."""
    folder = Path(folder)
    earlier = replaceable_files(folder)
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {folder / f".{channel.id}.new": channel for channel in channels}
    for draft, channel in drafts.items():
        draft.write_text(_MARK + channel_text(channel), encoding="utf-8")
    for file in earlier:
        file.unlink()
    for draft, channel in drafts.items():
        draft.replace(folder / f"{channel.id}.yaml")
