"""The name of every key. docs/storage.md says what each holds."""

import zlib
from functools import cache

META = "faultwatch:meta"
WORKERS = "faultwatch:workers"


class Keys:
    """The keys of one partition. They share a hash tag, so one script can change them all."""

    def __init__(self, partition: int) -> None:
        self.prefix = prefix = f"faultwatch:{{{partition}}}:"
        self.samples = prefix + "samples"
        self.progress = prefix + "progress"
        self.counters = prefix + "counters"
        self.channels = prefix + "channels"
        self.outlines = prefix + "outlines"
        self.files = prefix + "files"
        self.fitted = prefix + "fitted"
        self.snapshots = prefix + "snapshots"
        self.states = prefix + "states"
        self.latest = prefix + "latest"
        self.columns = prefix + "columns"
        self.layouts = prefix + "layouts"
        self.created = prefix + "created"
        self.log = prefix + "log"
        self.alarms = prefix + "alarms"
        self.attention = prefix + "attention"
        self.events = prefix + "events"
        self.actions = prefix + "actions"
        self.journal = prefix + "journal"
        self.rejected = prefix + "rejected"

    def history(self, channel: str) -> str:
        return f"{self.prefix}history:{channel}"

    def revisions(self, channel: str) -> str:
        return f"{self.prefix}revisions:{channel}"

    def refused(self, webhook: str) -> str:
        return f"{self.prefix}refused:{webhook}"

    def jumps(self, channel: str) -> str:
        return f"{self.prefix}jumps:{channel}"


keys_of = cache(Keys)


def partition_of(channel: str, partitions: int) -> int:
    return zlib.crc32(channel.encode(errors="replace")) % partitions
