import pytest

from forecache.errors import InputError
from forecache.paper.movielens import read_ratings, score_ratings

DAY = 86_400
START = 12_000 * DAY


def ratings_file(folder, days, movies=(1, 100, 101), header="", separator=","):
    rows = [
        separator.join(map(str, (user, movie, rating, START + day * DAY + user)))
        for day in reversed(days)
        for movie in movies
        for user, rating in ((1, 4.5), (2, 3))
    ]
    path = folder / "ratings"
    path.write_text(header + "\n".join(rows) + "\n")
    return path


@pytest.mark.parametrize(
    ("header", "separator"), [("userId,movieId,rating,timestamp\n", ","), ("", "::"), ("", "\t")]
)
def test_every_layout_gives_the_summed_ratings_of_movies_1_to_100(tmp_path, header, separator):
    ratings = read_ratings(ratings_file(tmp_path, range(40), header=header, separator=separator))
    assert ratings.slots == [{"1": 7.5, "100": 7.5}] * 40


def test_years_of_ratings_fall_into_months_and_equal_batches(tmp_path):
    ratings = read_ratings(ratings_file(tmp_path, range(0, 3600, 15), movies=[7]))
    assert (ratings.slot_days, ratings.slots) == (30, [{"7": 15}] * 120)
    assert score_ratings(ratings).sample_name == "batches of 5 slots of 30 d"


@pytest.mark.parametrize(("days", "movie", "slots"), [(29, 1, 29), (50, 101, 0)])
def test_too_few_slots_are_refused(tmp_path, days, movie, slots):
    with pytest.raises(InputError, match=f"in {slots} slots, and the experiment needs 30"):
        read_ratings(ratings_file(tmp_path, range(days), movies=[movie]))


def test_a_table_without_ratings_is_refused(tmp_path):
    path = tmp_path / "tags.csv"
    path.write_text(f"userId,movieId,tag,timestamp\n1,2,funny,{START}\n")
    with pytest.raises(InputError, match="needs a MovieLens file"):
        read_ratings(path)
