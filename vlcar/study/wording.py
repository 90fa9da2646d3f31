"""Writing numbers in sentences and tables."""

WIDTH = 80


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def flag(level: int | str) -> str:
    """Spell a level as the command line does."""
    return "--max" if level == "max" else f"-{level}"


def show(value: float | None, spec: str = ",") -> str:
    return "" if value is None else format(value, spec)
