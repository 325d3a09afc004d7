import pytest

from forecache.errors import InputError
from forecache.sizes import format_size, has_unit, parse_size

SIZES = {
    "1B": 1,
    "2kB": 2_000,
    "2KB": 2_000,
    "400MB": 400_000_000,
    "400mb": 400_000_000,
    " 0.1 GB ": 100_000_000,
    "3TB": 3 * 10**12,
    "1KiB": 1_024,
    "1.5MiB": 1_572_864,
    "1GiB": 2**30,
    "1TiB": 2**40,
}


@pytest.mark.parametrize(("text", "size"), SIZES.items())
def test_a_size_is_a_number_times_its_unit(text, size):
    assert has_unit(text)
    assert parse_size(text, "--room") == size


@pytest.mark.parametrize(
    "text", ["400", "", "MB", "10G", "10Gb", "-1MB", "1,5GB", "0MB", "0.5B", "10000TB", "٣MB"]
)
def test_any_other_size_is_refused_by_its_flag(text):
    with pytest.raises(InputError, match=r"^--room is .*: give"):
        parse_size(text, "--room")


@pytest.mark.parametrize("text", ["100", "1e6", "2.5", "inf", "nan"])
def test_a_bare_number_has_no_unit(text):
    assert not has_unit(text)


@pytest.mark.parametrize("size", [1, 999, 1_000, 999_499, 999_500, 123_456_789, 2**52])
def test_a_formatted_size_reads_back_to_three_digits(size):
    assert parse_size(format_size(size), "size") == pytest.approx(size, rel=0.005)
