"""Finds query parameters that split one content into many, such as tokens and campaign tags."""

import shlex
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain

_SAMPLE = 50_000
"""Whole slots with about so many (slot, content) pairs are looked at."""
# A parameter is suspect if it has many values for a path, or several that are seldom asked for.
_MANY_VALUES, _SEVERAL_VALUES, _SELDOM = 10, 3, 3
_MUCH = 0.1
_MOST_NAMED = 8


def parameter_advice(slots: Mapping[int, Mapping[str, float]]) -> list[str]:
    """A note that names the flag, if much of the demand is for URLs that differ only in one."""
    requests: defaultdict[str, float] = defaultdict(float)
    total = 0.0
    step = sum(map(len, slots.values())) // _SAMPLE + 1
    sampled = sorted(slots.values(), key=len, reverse=True)[::step]
    for content, count in chain.from_iterable(counts.items() for counts in sampled):
        total += count
        if "?" in content:
            requests[content] += count
    suspects = dict.fromkeys(_suspects(requests))
    variants = defaultdict(list)
    for content, count in requests.items():
        path, pairs = _parts(content)
        if len(kept := tuple(pair for pair in pairs if pair[0] not in suspects)) < len(pairs):
            variants[path, kept].append(count)
    split = sum(sum(counts) for counts in variants.values() if len(counts) > 1)
    if not split or split < _MUCH * total:
        return []
    names = list(suspects)[:_MOST_NAMED]
    flags = " ".join(f"--ignore-param {shlex.quote(name)}" for name in names)
    return [
        f"{split / total:.0%} of the requests are for URLs that differ only in a parameter "
        f"({', '.join(names)}). For any that does not change the reply, give its flag: {flags}"
    ]


def _suspects(requests: Mapping[str, float]) -> list[str]:
    """The names of such parameters, the most requested first."""
    values: defaultdict[str, set[tuple[str, str]]] = defaultdict(set)
    asked: defaultdict[str, float] = defaultdict(float)
    for content, count in requests.items():
        path, pairs = _parts(content)
        for name, value in pairs:
            values[name].add((path, value))
            asked[name] += count

    def is_suspect(name: str) -> bool:
        a_path = len(values[name]) / len({path for path, _ in values[name]})
        seldom = asked[name] <= _SELDOM * len(values[name])
        is_tag = name == "utm_*"
        return is_tag or a_path >= _MANY_VALUES or (a_path >= _SEVERAL_VALUES and seldom)

    named = [name for name in asked if 0 < len(name) <= 40 and name.isprintable()]
    return sorted(filter(is_suspect, named), key=asked.__getitem__, reverse=True)


def _parts(content: str) -> tuple[str, list[tuple[str, str]]]:
    path, _, query = content.partition("?")
    pairs = query.split("&")
    return path, [("utm_*" if p.startswith("utm_") else p.partition("=")[0], p) for p in pairs]
