"""Keeps what the policy has learnt, and the shadow LRU, across restarts.

The table of entries says what is held. A snapshot only adds to that, so it may be old or absent.
"""

import logging
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from forecache.steering import LruCache, SteeringPolicy

logger = logging.getLogger(__name__)

_NAME = "steering.npz"


def save_snapshot(folder: Path, policy: SteeringPolicy, shadow: LruCache) -> None:
    arrays: dict[str, Any] = {f"policy.{name}": array for name, array in policy.state().items()}
    arrays |= {f"shadow.{name}": array for name, array in shadow.state().items()}
    draft = folder / f"new-{_NAME}"
    try:
        np.savez(draft, **arrays)
        draft.replace(folder / _NAME)
    except OSError as error:
        draft.unlink(missing_ok=True)
        logger.warning("cannot save what steering has learnt in %s: %s", folder, error)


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
