"""Keeps what the steering policy has learnt, and the shadow LRU, across restarts.

The inventory says what is held. A snapshot only adds to that, so it may be old or absent.
"""

import logging
import time
from collections.abc import Iterable
from pathlib import Path
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from forecache.arrays import Integers, NamedArrays
from forecache.steering import LruCache, SteeringPolicy

logger = logging.getLogger(__name__)

_NAME = "steering.npz"
_LEAST_PAUSE_SECONDS = 60.0
_OBJECTS_SAVED_PER_SECOND = 1000


class Snapshot:
    """Loads the policy and the shadow LRU, or starts them anew, and saves them now and then."""

    def __init__(self, folder: Path, room: int) -> None:
        self._path, self._due = folder / _NAME, time.monotonic() + _LEAST_PAUSE_SECONDS
        self.policy, self.shadow = SteeringPolicy(room), LruCache(room)
        try:
            with self._path.open("rb") as file, np.load(file) as saved:
                if damaged := saved.zip.testzip():
                    raise ValueError(f"{damaged} fails its checksum")
                for prefix, part in (("policy.", self.policy), ("shadow.", self.shadow)):
                    names = [name for name in saved.files if name.startswith(prefix)]
                    part.restore({name.removeprefix(prefix): saved[name] for name in names})
        except FileNotFoundError:
            pass
        except Exception as error:  # Damage can make zipfile and NumPy raise nearly anything.
            logger.warning("cannot read %s (%s): steering learns anew", self._path, error)
            self.policy, self.shadow = SteeringPolicy(room), LruCache(room)

    def catch_up(self, pages: Iterable[list[tuple[int, int, int, bool]]]) -> None:
        """Make the policy hold what `Inventory.sizes` lists, which is newer than any snapshot."""
        listed = [np.array(page, np.int64) for page in pages]
        self.policy.forget(_absent(self.policy.held()[0], [page[:, 0] for page in listed]))
        while listed:
            page = listed.pop(0)
            numbers, contents, sizes, is_shadowed = page[~self.policy.holds(page[:, 0])].T
            self.policy.filled(numbers, sizes, contents)
            self.shadow.serve(numbers[is_shadowed > 0], sizes[is_shadowed > 0])

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()
            pause = self.policy.held_count / _OBJECTS_SAVED_PER_SECOND
            self._due = time.monotonic() + max(_LEAST_PAUSE_SECONDS, pause)

    def save(self) -> None:
        draft = self._path.with_name(f"new-{_NAME}")
        try:
            with ZipFile(draft, "w") as archive:
                _write(archive, "policy.", self.policy.state())
                _write(archive, "shadow.", self.shadow.state())
            draft.replace(self._path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            logger.warning("cannot save what steering has learnt in %s: %s", self._path, error)


def _write(archive: ZipFile, prefix: str, arrays: NamedArrays) -> None:
    """As `np.savez`, which would copy each array 16 MB at a time."""
    for name, array in arrays.items():
        with archive.open(f"{prefix}{name}.npy", "w", force_zip64=True) as file:
            npy.write_array_header_2_0(file, npy.header_data_from_array_1_0(array))
            file.write(np.ascontiguousarray(array).view(np.uint8).data)


def _absent(numbers: Integers, pages: list[Integers]) -> Integers:
    """The numbers that are on no page. `np.setdiff1d` would take three times the memory."""
    if not pages:
        return numbers
    listed = np.concatenate(pages)
    listed.sort()
    nearest = listed.take(np.searchsorted(listed, numbers), mode="clip")
    absent: Integers = numbers[nearest != numbers]
    return absent
