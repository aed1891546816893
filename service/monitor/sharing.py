"""Lets channels that are alike use one copy of what is made from their definition."""

from collections import deque
from collections.abc import Hashable
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

_Item = TypeVar("_Item")
_NEWEST = 32


class Shared(Generic[_Item]):
    """Finds an item for as long as any channel holds it, however many there are.

    The newest few are kept in any case, for programs that make one monitor after another.
    """

    def __init__(self) -> None:
        self._items: WeakValueDictionary[Hashable, _Item] = WeakValueDictionary()
        self._newest: deque[_Item] = deque(maxlen=_NEWEST)

    def get(self, key: Hashable) -> _Item | None:
        return self._items.get(key)

    def add(self, key: Hashable, item: _Item) -> _Item:
        """Returns the item that has this key from now on, which may be an earlier one."""
        item = self._items.setdefault(key, item)
        self._newest.append(item)
        return item
