import pytest

from forecache.ids import MAX_CONTENT_BYTES, first_bad_content_id


def test_the_longest_id_is_told_from_a_longer_one_wherever_it_stands():
    longest = "x" * MAX_CONTENT_BYTES
    for before in range(1, MAX_CONTENT_BYTES + 1):
        for after in ([], ["z"]):
            assert first_bad_content_id(["y" * before, longest, *after]) is None
            assert first_bad_content_id(["y" * before, f"{longest}x", *after]) == f"{longest}x"


@pytest.mark.parametrize(
    "bad", ["", "\n", "a\nb", "a\x7f", "é" * 1025, "\ud800"], ids=lambda text: ascii(text[:3])
)
def test_a_bad_id_is_found_alone_and_among_good_ones(bad):
    assert first_bad_content_id([bad]) == first_bad_content_id(["a", bad, "b"]) == bad
