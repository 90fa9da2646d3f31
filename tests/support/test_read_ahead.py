import pytest

from vlcar.support.read_ahead import ReadAhead


def test_filling_stops_at_the_cost_and_keeps_the_order():
    made = []
    items = ReadAhead((made.append(n) or n for n in range(9000)), len, 2000)
    for _ in range(9):
        items.fill()
    assert len(made) == 2048
    assert list(items) == list(range(9000))


def test_an_error_comes_after_the_items_before_it():
    def failing():
        yield from range(1500)
        raise ValueError("late")

    items, seen = ReadAhead(failing(), len, 9000), []
    for _ in range(3):
        items.fill()
    with pytest.raises(ValueError, match="late"):
        seen.extend(items)
    assert seen == list(range(1500))
