import re
from collections import Counter

import numpy as np
import pytest

from forecache.demo.demand import video_demand


def video(slots, slot_seconds=3600, seed=1):
    return list(video_demand(slots, slot_seconds, contents=300, requests=20_000, seed=seed))


def test_video_counts_are_whole_and_keyed_by_urls():
    slots = video(range(24))
    assert np.mean([sum(counts.values()) for counts in slots]) == pytest.approx(20_000, rel=0.01)
    assert all(type(count) is int and count > 0 for count in slots[0].values())
    assert all(re.fullmatch(r"/video/[a-z]+/\d{4}\.mp4", content) for content in slots[0])
    assert len(set().union(*slots)) <= 300


def test_a_video_slot_depends_only_on_its_number_and_the_seed():
    assert video([500_000]) == video(range(499_998, 500_001))[-1:]
    assert video([500_000]) != video([500_000], seed=2)


def test_video_volume_and_mix_follow_the_time_of_day():
    def by_genre(hour):
        genres = Counter()
        for counts in video(range(hour, 28 * 24, 24)):
            for content, count in counts.items():
                genres[content.split("/")[2]] += count
        return genres

    morning, evening = by_genre(7), by_genre(20)
    assert evening.total() > 4 * morning.total()
    assert morning["news"] / morning.total() > 3 * evening["news"] / evening.total()


def test_a_video_release_rises_and_fades():
    days = video(range(28), slot_seconds=86_400)
    totals = sum(map(Counter, days), Counter())
    release = max((content for content in totals if content.endswith("9.mp4")), key=totals.get)
    series = np.array([counts.get(release, 0) for counts in days])
    assert series.max() > 500
    assert np.roll(series, -series.argmax())[14:25].max() < series.max() / 100
