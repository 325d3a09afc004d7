"""The host names that users ask for, which an id without a host is fetched under."""

from collections import Counter
from collections.abc import Iterable

_KEPT = 4
_MOST_COUNTED = 64
_HALVED_AT = 10_000


class UsersHosts:
    """`commonest` is one list that is changed in place, so that other threads can keep it."""

    def __init__(self, commonest: list[str]) -> None:
        self.commonest = list(commonest)
        self._counts = Counter({host: _KEPT - rank for rank, host in enumerate(commonest)})

    def add(self, hosts: Iterable[str]) -> None:
        self._counts.update(filter(None, hosts))
        if len(self._counts) > _MOST_COUNTED or self._counts.total() > _HALVED_AT:
            recent = self._counts.most_common(_MOST_COUNTED // 2)
            self._counts = Counter({host: (count + 1) // 2 for host, count in recent})
        # A new first host has a manifest downloaded anew, so it needs a clear lead.
        weights = self._counts + Counter({host: self._counts[host] for host in self.commonest[:1]})
        self.commonest[:] = [host for host, _ in weights.most_common(_KEPT)]
