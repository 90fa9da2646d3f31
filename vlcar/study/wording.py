"""Writing numbers in sentences and tables."""

WIDTH = 80


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def show(value: float | None, spec: str = ",") -> str:
    return "" if value is None else format(value, spec)
