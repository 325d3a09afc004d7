import shlex

import pytest

from tests.support.logs import START, access_line

PLAIN = [f"/v/{at % 20}.ts" for at in range(200)]


def advice(read, targets, **options):
    lines = [access_line(START + 60 * at, target) for at, target in enumerate(targets)]
    return " ".join(read(lines, **options).notes)


@pytest.mark.parametrize(
    ("query", "names"),
    [
        (lambda at: f"token={at}", ["token"]),
        (lambda at: f"session={at // 20}", ["session"]),
        (lambda at: f"quality=hd&Expires={at}&Signature=x{at}&Key=k", ["Expires", "Signature"]),
        (lambda at: f"utm_source=s{at // 100}&utm_medium=mail", ["utm_*"]),
        (lambda at: f"$(x)={at}", ["$(x)"]),
    ],
)
def test_parameters_that_split_contents_are_named_with_the_flag_that_mends_it(read, query, names):
    targets = [f"{path}?{query(at)}" for at, path in enumerate(PLAIN)] + PLAIN
    said = advice(read, targets)
    assert said.startswith("50% of the requests are for URLs that differ only in a parameter")
    flags = shlex.split(said.rpartition(": ")[2])
    assert flags == [word for name in names for word in ("--ignore-param", name)]
    assert not advice(read, targets, ignore_param=names)


@pytest.mark.parametrize(
    "targets",
    [
        [f"/app.js?v={at % 3}" for at in range(200)],
        [f"/{at}.js?hash={at}" for at in range(200)],
        [*PLAIN, *(f"/pixel?r={at}" for at in range(12))],
    ],
    ids=["a few versions", "one value for each path", "a small part of the log"],
)
def test_other_parameters_pass_without_comment(read, targets):
    assert not advice(read, targets)
