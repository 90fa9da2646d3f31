"""What programs may rely on. `python -m tests.test_surface` prints today's list."""

import dataclasses
import inspect

import vlcar
from tests.trees import ROOT
from vlcar.cli.main import COMMANDS, configure
from vlcar.cli.parser import Parser


def arguments(name, function):
    yield name
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        place = "" if argument.kind is argument.KEYWORD_ONLY else f"{position}: "
        if argument.name != "self":
            yield f"{name}({place}{argument.name}{default})"


def surface():
    for name in vlcar.__all__:
        thing = getattr(vlcar, name)
        if not inspect.isclass(thing):
            yield from arguments(f"vlcar.{name}", thing)
            continue
        yield f"vlcar.{name}"
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for key in sorted({*vars(thing), *(field.name for field in fields)}):
            if key.startswith("_"):
                continue
            if inspect.isfunction(vars(thing).get(key)):
                yield from arguments(f"vlcar.{name}.{key}", vars(thing)[key])
            else:
                yield f"vlcar.{name}.{key}"
    for command in COMMANDS:
        configure(command, parser := Parser(command))
        for action in parser._actions:
            yield from (f"vlcar {command} {option}" for option in action.option_strings)


def test_the_surface_is_the_recorded_one():
    assert sorted(surface()) == sorted((ROOT / "tests/surface.txt").read_text().splitlines())


if __name__ == "__main__":
    print("\n".join(surface()))
