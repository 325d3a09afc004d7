"""Keeps what the policy has learnt, and the shadow LRU, across restarts.

The table of entries says what is held. A snapshot only adds to that, so it may be old or absent.
"""

import logging
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.lib import format as npy

from forecache.arrays import NamedArrays
from forecache.steering import LruCache, SteeringPolicy

logger = logging.getLogger(__name__)

_NAME = "steering.npz"


def save_snapshot(folder: Path, policy: SteeringPolicy, shadow: LruCache) -> None:
    draft = folder / f"new-{_NAME}"
    try:
        with ZipFile(draft, "w") as archive:
            _write(archive, "policy.", policy.state())
            _write(archive, "shadow.", shadow.state())
        draft.replace(folder / _NAME)
    except OSError as error:
        draft.unlink(missing_ok=True)
        logger.warning("cannot save what steering has learnt in %s: %s", folder, error)


def _write(archive: ZipFile, prefix: str, arrays: NamedArrays) -> None:
    """As `np.savez`, which would copy each array 16 MB at a time."""
    for name, array in arrays.items():
        with archive.open(f"{prefix}{name}.npy", "w", force_zip64=True) as file:
            npy.write_array_header_2_0(file, npy.header_data_from_array_1_0(array))
            file.write(np.ascontiguousarray(array).view(np.uint8).data)


def load_snapshot(folder: Path, room: int) -> tuple[SteeringPolicy, LruCache]:
    """A new policy and LRU where there is no snapshot that can be read."""
    policy, shadow = SteeringPolicy(room), LruCache(room)
    try:
        with (folder / _NAME).open("rb") as file, np.load(file) as saved:
            for prefix, part in (("policy.", policy), ("shadow.", shadow)):
                names = [name for name in saved.files if name.startswith(prefix)]
                part.restore({name.removeprefix(prefix): saved[name] for name in names})
    except FileNotFoundError:
        pass
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        logger.warning("cannot read %s (%s): steering learns anew", folder / _NAME, error)
        return SteeringPolicy(room), LruCache(room)
    return policy, shadow
