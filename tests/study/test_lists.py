import pytest
from hypothesis import given
from hypothesis import strategies as st

from vlcar.errors import UsageError
from vlcar.study.explain import lists


@pytest.mark.parametrize(
    "typed",
    [
        "0.5,0.25,0.25",
        ".5 .25  .25",
        "1/2, 1/4, 1 / 4",
        "50% 25 % 25%",
        "50 25 25",
        "0,5; 0,25; 0,25",
        "[0.5, 25%, ¼]",
        "A=.5, B = .25, C: 1/4",
        "Symbol\tProbability\r\nA\t0.5\r\nB\t0.25\r\nC\t0.25\r\n",
        "5e-1 2.5e-1 2.5E-1",
        "A,0.5\nB,0.25\nC,0.25".encode("utf-16"),
        [0.5, 0.25, "1/4"],
        {"A": 0.5, "B": 0.25, "C": 0.25},
    ],
)
def test_probabilities_as_typed(typed):
    weights = lists.probabilities(typed)
    total = sum(weights.values())
    assert {name: n / total for name, n in weights.items()} == {"A": 0.5, "B": 0.25, "C": 0.25}


@pytest.mark.parametrize(
    ("typed", "counts"),
    [
        ("a=45,b=13,", {"a": 45, "b": 13}),
        ("a 45, b 13", {"a": 45, "b": 13}),
        ('{"a": 45, " ": 13}', {"a": 45, " ": 13}),
        ("a=1,200 b=7", {"a": 1200, "b": 7}),
        ("0=5,1=3", {"0": 5, "1": 3}),
        ("300,200,100", {"A": 300, "B": 200, "C": 100}),
    ],
)
def test_counts_as_typed(typed, counts):
    assert lists.counts(typed) == counts


@pytest.mark.parametrize(
    ("read", "typed", "message"),
    [
        (lists.probabilities, ".5 .4", "add up to 0.9, not 1"),
        (lists.probabilities, "33% 33% 33%", "add up to 99%"),
        (lists.probabilities, "0,25,0,75", "ambiguous"),
        (lists.probabilities, "1.5 -0.5", "negative"),
        (lists.probabilities, "1/0", "not a number"),
        (lists.probabilities, "nan", "not a number"),
        (lists.counts, "1,200 350", "ambiguous"),
        (lists.counts, "1.200 350", "ambiguous"),
        (lists.counts, "1 5\n2 7", "ambiguous"),
        (lists.counts, "0.5 0.5", "not a whole number"),
        (lists.counts, "a=1 a=2", "twice"),
        (lists.counts, "a=1 2", "name every item"),
        (lists.counts, "0 0", "add up to 0"),
        (lists.counts, "", "holds 0"),
        (lists.counts, b"\xff1", "not UTF-8"),
        (lists.words, "0 1-0", "no code word"),
    ],
)
def test_refusal_says_why(read, typed, message):
    with pytest.raises(UsageError, match=message):
        read(typed)


@given(st.text("019.,/%=:; \nae-'\"", max_size=14))
def test_any_text_is_read_or_refused(typed):
    for read in (lists.counts, lists.probabilities):
        try:
            assert sum(read(typed).values()) > 0
        except UsageError as error:
            assert "\n" not in str(error)
