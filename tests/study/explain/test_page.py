import re
from math import log2

import pytest

from vlcar import explain

HOSTILE = "</script><img src=x onerror=alert(1)><!--{{7*7}}"


def labels(page):
    return sorted(page.locator("#tree .node rect + text").all_text_contents())


def test_buttons_step_through_the_merges(visit):
    page = visit(explain(counts="a=45 b=13 c=12 d=16 e=9 f=5").to_html())
    assert (page.inner_text("#position"), len(labels(page))) == ("Step 0 of 5", 6)
    assert page.locator("#histogram .bar").count() == 6
    page.click("#last")
    assert len(labels(page)) == 11
    page.click("#first")
    assert labels(page) == ["a: 45", "b: 13", "c: 12", "d: 16", "e: 9", "f: 5"]
    page.click("#next")
    assert page.inner_text("#step") == "Merge f (5) and e (9) into 14."
    assert "14" in labels(page)
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#position") == "Step 2 of 5"
    page.click("#back")
    assert len(labels(page)) == 7


def test_splits_grow_from_the_root(visit):
    page = visit(explain(counts="15,7,6,6,5", codec="shannon-fano").to_html())
    assert labels(page) == ["39"]
    page.click("#next")
    assert labels(page) == ["17", "22", "39"]


def test_adaptive_tree_changes(visit):
    page = visit(explain(text="ABAA", codec="adaptive").to_html())
    assert labels(page) == ["2", "EOF: 1", "ESC: 1"]
    page.click("#last")
    assert "A: 3" in labels(page)
    assert page.inner_text("#state").endswith("25 bits: 1 01000001 0 01000010 01 11 111")


@pytest.mark.parametrize(
    "request_",
    [
        {"text": HOSTILE},
        {"text": HOSTILE, "codec": "adaptive-two-pass"},
        {"counts": {HOSTILE: 3, "<b>": 1}},
        {"code": {HOSTILE: "0", "<b>": "01"}, "decode": "001"},
    ],
)
def test_text_stays_text_on_a_phone(visit, request_):
    page = visit(explain(**request_).to_html(), width=360)
    for button in page.locator("button").all():
        button.click(force=True)
    assert page.locator("img").count() == 0
    assert page.locator("script").count() == 3
    assert "</script><img" in page.inner_text("main")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def column(page, selector):
    return page.locator(selector).all_text_contents()


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"codec": "shannon-fano"},
        {"codec": "tuple2"},
        {"radix": 3},
        {"max_length": 3},
        {"code": "A=0 B=10 R=110 C=1110 D=1111"},
    ],
)
def test_coded_message_decodes_to_the_text(visit, clipped, how):
    page = visit(explain(text=(text := "ABRACADABRA" * 8), **how).to_html(), width=360)
    assert "".join(column(page, "#coded b")) == text
    read = explain(text=text, decode="".join(column(page, "#coded code")), **how).decoded
    assert "".join(row.symbol for row in read.readings[0]) == text
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert clipped(page) == []


@pytest.mark.parametrize("variant", ["", "-window", "-block", "-two-pass"])
def test_adaptive_page_accounts_for_every_bit(visit, variant):
    found = explain(text="ABRACADABRA" * 8, codec=f"adaptive{variant}", top=40)
    page = visit(found.to_html())
    assert len("".join(column(page, "#coded code"))) == found.code_bits
    assert found.coded.whole
    if variant != "-two-pass":
        table = "section:has(h2:text-is('Symbols'))"
        assert column(page, f"{table} td:first-child")[-2:] == ["ESC", "EOF"]
        assert sum(2 ** -len(word) for word in column(page, f"{table} td:last-child")) == 1
        assert "do not make the redundancy" in page.inner_text("#shares")


def test_histogram_makes_the_redundancy_as_its_caption_says(visit):
    page = visit(explain(counts="45 13 12 16 9 5").to_html())
    bars = page.eval_on_selector_all(".bar", "all => all.map(e => parseFloat(e.style.height))")
    lines = page.eval_on_selector_all(".suited", "all => all.map(e => parseFloat(e.style.bottom))")
    total = sum(bar / sum(bars) * log2(bar / line) for bar, line in zip(bars, lines, strict=True))
    said = re.search(r"makes ([\d.]+) bits", page.inner_text("#shares"))[1]
    assert total == pytest.approx(float(said), abs=0.002)


def test_long_input_shows_its_start(visit):
    page = visit(explain(b"to be or not " * 5000).to_html())
    assert "The first 200 bytes" in page.inner_text("#coded")


def test_fax_page_shows_its_runs(visit):
    page = visit(explain(text="00111 " + "0" * 70, codec="fax").to_html())
    assert column(page, "#coded b") == ["white-2", "black-3", "white-64", "white-6"]
    assert column(page, "#coded code") == ["0111", "10", "11011", "1110"]
    page.click("#next")
    assert page.inner_text("#position") == "Step 1 of 3"
    assert page.inner_text("#state").endswith("4 bits: 0111")


def test_adaptive_page_of_a_long_file_keeps_its_marks(visit):
    page = visit(explain(b"to be or not " * 5000, codec="adaptive", top=8).to_html())
    assert column(page, "section:has(h2:text-is('Symbols')) td:first-child")[-2:] == ["ESC", "EOF"]
    assert "so the table has no words" in page.inner_text("main")


def test_folded_table_keeps_each_value_under_its_heading(visit, clipped):
    page = visit(explain(text="ABRACADABRA", codec="adaptive", tuples=True).to_html(), width=360)
    assert clipped(page) == []
    rows = page.eval_on_selector_all(
        ".fold >> nth=0 >> tbody tr",
        """rows => rows.map(row => [...row.cells].map(cell => {
            const [outer, inner] = [row, cell].map(one => one.getBoundingClientRect());
            return [Math.round(inner.right), Math.round(inner.top - outer.top)];
        }))""",
    )
    assert len(rows) == 7 and all(row == rows[0] for row in rows)
