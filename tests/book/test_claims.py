"""The verdicts on the built page of the paper's claims."""

import re

import pytest

pytestmark = pytest.mark.slow

FAILS = {"well_full"}
IN_PART = {
    "advantage",
    "burgers_faster",
    "burgers_long_times",
    "burgers_more_terms",
    "infinite_memory",
    "memory_needed",
    "volterra_accuracy",
    "well_functions",
    "well_pronounced",
    "well_variances",
}


@pytest.fixture(scope="module")
def claims(built_book):
    """The verdict and the text of each claim, by its name."""
    page = (built_book / "book" / "claims.html").read_text("utf-8")
    rows = re.findall(r'data-claim="(\w+)" data-verdict="([a-z ]+)"(.*?)</div></div></div>', page)
    return {name: (verdict, text) for name, verdict, text in rows}


def test_verdicts(claims):
    def judged(word):
        return {name for name, (verdict, _) in claims.items() if verdict == word}

    assert judged("fails") == FAILS
    assert judged("in part") == IN_PART
    assert len(judged("holds")) == 26


def test_each_verdict_follows_from_its_checks(claims):
    rule = {(True, False): "holds", (True, True): "in part", (False, True): "fails"}
    for verdict, text in claims.values():
        assert verdict == rule["✓" in text, "✗" in text]
        assert not re.search(r"\b(nan|inf)\b", text)


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("linear_markovian", ["52% and 67%", "39% and 57%"]),
        ("well_memory", ["0.170"]),
        ("burgers_length", ["0.37838", "0.4114"]),
        ("burgers_faster", ["4 convolutions against 28", "7 transforms against 14"]),
        ("advantage", ["0.0295 against 0.0405"]),
        ("memory_needed", ["0.0115"]),
    ],
)
def test_numbers_match_an_independent_implementation(claims, name, numbers):
    assert [number for number in numbers if number not in claims[name][1]] == []
