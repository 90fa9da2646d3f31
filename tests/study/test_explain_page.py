import pytest

from vlcar import explain

HOSTILE = "</script><img src=x onerror=alert(1)><!--{{7*7}}"


def labels(page):
    return sorted(page.locator("#tree .node rect + text").all_text_contents())


def test_buttons_step_through_the_merges(visit):
    page = visit(explain(counts="a=45 b=13 c=12 d=16 e=9 f=5").to_html())
    assert len(labels(page)) == 11
    assert page.locator("#histogram .bar").count() == 6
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
    page.click("#first")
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
    assert page.locator("script").count() == 2
    assert "</script><img" in page.inner_text("main")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
