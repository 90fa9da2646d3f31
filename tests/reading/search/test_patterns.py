"""What a pattern matches, with GNU grep as the oracle."""

import io
import os
import random

import pytest

import vlcar
from tests.reading.search.oracle import KEYWORDS, gnu

ALPHABET = [*"aaabbcABsi  _-.1\t\r", *"éÉßſσςΣ字😀"]
ATOMS = [
    *"aabbcAsi _-1éÉσ字😀.",
    *("[ab]", "[^a]", "[a-c]", "[^ é]", "[]a]", "[a-]", "[\\.]", "\\.", "\\w", "\\W", "\\s", "\\S"),
    *(f"[[:{name}:]]" for name in ("alpha", "digit", "upper", "lower", "space", "punct", "print")),
    *("[^[:alnum:]_]", "[[.a.][=b=]]"),
]
ANCHORS = ["^", "$", "\\<", "\\>", "\\b", "\\B"]
REPEATS = ["*", "+", "?", "{2}", "{1,}", "{0,2}", "{,1}", "{0}", *[""] * 14]
CASES = int(os.environ.get("VLCAR_GREP_CASES", 150))


def draw_pattern(random, depth=0):
    def part():
        if not depth and random.random() < 0.15:  # glibc mistakes anchors in repeated groups
            return random.choice(ANCHORS)
        is_group = depth < 2 and random.random() < 0.2
        atom = f"({draw_pattern(random, depth + 1)})" if is_group else random.choice(ATOMS)
        return atom + random.choice(REPEATS)

    lengths = [random.randint(1, 4) for _ in range(random.choice([1, 1, 1, 2, 3]))]
    return "|".join("".join(part() for _ in range(length)) for length in lengths)


def reader_of(content, **keywords):
    file = io.BytesIO()
    with vlcar.open(file, "w") as archive:
        archive.write("f", content)
    return vlcar.open(file, **keywords)


@pytest.fixture
def lines(here, tool):
    """A reader with one file of short lines, which is also on the disk."""
    tool("grep")
    chosen = random.Random(1)
    drawn = ("".join(chosen.choices(ALPHABET, k=chosen.randrange(8))) for _ in range(300))
    content = "\n".join(["*a", "{1}a", "a{1", "a{,}", "a)", "+", "{", "d", "a\\", *drawn]).encode()
    (here / "f").write_bytes(content)
    with reader_of(content) as archive:
        yield archive


def assert_same_lines(archive, pattern, letters="", locale="C.UTF-8"):
    theirs = gnu("-an", *(f"-{letter}" for letter in letters), "--", pattern, "f", locale=locale)
    keywords = {KEYWORDS[letter]: True for letter in letters}
    ours = archive.grep(pattern, text=True, utf8=locale != "C", **keywords)
    assert theirs.returncode < 2, (pattern, theirs.stderr)
    shown = b"".join(b"%d:%b\n" % (match.line_number, match.line) for match in ours)
    assert shown.split(b"\n") == theirs.stdout.split(b"\n"), (pattern, letters)


@pytest.mark.parametrize("locale", ["C.UTF-8", "C"])
def test_generated_patterns_select_the_same_lines(lines, locale):
    chosen = random.Random(locale)
    for _ in range(CASES):
        letters = chosen.choice(["", "", "", "i", "w", "x", "v", "iw", "F", "Fi", "Fw", "Fx", "vw"])
        if "F" in letters:
            texts = ("".join(chosen.choices(ALPHABET, k=chosen.randint(1, 2))) for _ in range(3))
            pattern = "\n".join(texts)
        elif "w" in letters:  # grep overlooks an empty word where a longer match starts too
            pattern = f"({draw_pattern(chosen, depth=1)}){chosen.choice(ATOMS)}"
        else:
            pattern = draw_pattern(chosen)
        assert_same_lines(lines, pattern, letters, locale)


def test_spans_are_the_leftmost_longest_matches(lines):
    chosen = random.Random(2)
    for _ in range(CASES // 3):
        pattern = draw_pattern(chosen, depth=1)
        found = (m.line[a:b] for m in lines.grep(pattern, spans=True) for a, b in m.spans)
        assert [*found, b""] == gnu("-o", "--", pattern, "f").stdout.split(b"\n"), pattern


@pytest.mark.parametrize(
    "pattern",
    [
        *("", "a\n", "()", "a||b", "(|a)b", "*a", "(+|a)b", "^*a", "a**b", "{1}a", "a{1", "a{,}b"),
        *(
            "{",
            "{}",
            "a{1,x}",
            "a)",
            "\\d",
            "a\\\\",
            "[--.]",
            "[::]",
            "[^]]",
            "\\`a",
            "a\\'",
            "a^b",
        ),
        *("(^|b)a($|c)", "a{1}{2}", "a{1,32767}b"),
    ],
)
def test_odd_spellings_mean_what_they_do_to_grep(lines, pattern):
    assert_same_lines(lines, pattern.replace("32767", "300"))
    assert list(lines.grep(pattern)) == list(lines.grep(pattern.replace("32767", "300")))


@pytest.mark.parametrize(
    "pattern",
    [
        *("(a", "a\\", "[a", "[]", "[[:alpha]", "[[:foo:]]", "[:alpha:]", "[z-a]", "[a-c-e]"),
        *("[[:alpha:]-z]", "[a-[:alpha:]]", "[[.ab.]]", "a{}", "a{2,1}", "a{1,2,3}", "a{32768}"),
    ],
)
def test_what_grep_refuses_is_refused(lines, pattern):
    assert gnu("--", pattern, "f").returncode == 2
    with pytest.raises(vlcar.UsageError, match="the pattern is not usable"):
        lines.grep(pattern)


@pytest.mark.parametrize(
    ("pattern", "reason"),
    [
        ("(a)\\1", "back-references"),
        ("((a{1000}){1000}){1000}", "more than 100,000 parts"),
        ("(" * 5000, "deep"),
        ("a{" + "9" * 5000 + "}", "at most 32767"),
        ("".join(map(chr, range(0x4E00, 0x6000))), "too many different"),
    ],
    ids=lambda value: ascii(value[:12]),
)
def test_a_pattern_past_a_limit_is_refused(pattern, reason):
    with reader_of(b"") as archive, pytest.raises(vlcar.UsageError, match=reason):
        archive.grep(pattern)


@pytest.mark.parametrize("pattern", ["(a*)*[bc]", "(a|aa)+[bc]", "(a?){200}a{200}[bc]", "a|a.*b"])
def test_patterns_that_make_backtracking_explode_finish(pattern):
    with reader_of(b"a" * 200_000 + b"\n" + b"a" * 200 + b"b") as archive:
        numbers = [match.line_number for match in archive.grep(pattern, spans=True)]
    assert numbers == ([1, 2] if pattern == "a|a.*b" else [2])


def test_a_pattern_with_more_states_than_the_cache_holds():
    chosen = random.Random(3)
    lines = [bytes(chosen.choices(b"ab", k=200)) for _ in range(1000)]
    with reader_of(b"\n".join(lines)) as archive:
        found = [match.line for match in archive.grep("a[ab]{24}$")]
    assert found == [line for line in lines if line[-25] == ord("a")]


def test_bytes_that_are_not_utf8_match_only_themselves():
    with reader_of(b"caf\xe9\ncaf\xc3\xa9\ncaf\xed\xa0\x80\ncaf\xc3") as archive:

        def numbers(pattern, **keywords):
            return [match.line_number for match in archive.grep(pattern, text=True, **keywords)]

        assert numbers("caf.") == numbers("caf[^a]") == numbers("É", ignore_case=True) == [2]
        assert numbers(b"f\xe9") == numbers("f\udce9") == [1]
        assert numbers("caf.$", utf8=False) == [1, 4]


@pytest.mark.parametrize(("pattern", "letters"), [("caf\\>", ""), ("\\bs", ""), ("caf", "w")])
def test_words_in_latin1_end_where_they_do_for_grep(here, tool, pattern, letters):
    tool("grep")
    (here / "f").write_bytes(content := b"caf\xe9s\ncaf\xbbs\ncafe\n")
    with reader_of(content) as archive:
        assert_same_lines(archive, pattern, letters)


def test_habits_from_other_syntaxes_get_a_notice():
    notices = []
    with reader_of(b"", on_notice=notices.append) as archive:
        archive.grep("*.txt|\\d+")
    assert "* follows nothing" in notices[0]
    assert "write [0-9]" in notices[1]
