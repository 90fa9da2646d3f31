"""The commands that act on a comparison's advice, for the user to type as they stand."""

from collections.abc import Sequence

from vlcar import levels
from vlcar.study.compare.contenders.contender import Contender
from vlcar.study.compare.contenders.shell import Operands, vlcar_program
from vlcar.study.compare.contenders.vlcar_contender import VlcarContender
from vlcar.study.compare.inputs.discovery import ComparisonInput
from vlcar.study.compare.result import Standings

_UNCOMPRESSED = VlcarContender("store", levels.DEFAULT)


def suggest(
    standings: Standings, subject: ComparisonInput, contenders: Sequence[Contender], choice: str
) -> tuple[str, ...]:
    """Return the command for speed and then that for size, or one if it serves both.

    A sample supports no advice, so its command compares the whole input instead. `choice` has the
    options that chose the contenders.
    """
    source = subject.source
    is_pipe = bool(subject.directory)
    operands = Operands([] if is_pipe else [root.path for root in source.roots], source.is_file)
    if standings.estimate:
        if is_pipe:  # which may never end
            return ()
        return (f"{vlcar_program()} compare --budget 0 {choice}{operands.inputs}",)
    if not (standings.size and standings.results[0].verified):
        return ()
    by_name: dict[str | None, Contender] = {contender.name: contender for contender in contenders}
    names = dict.fromkeys((standings.for_speed, standings.for_size))
    return tuple(by_name.get(name, _UNCOMPRESSED).suggestion(operands) for name in names)
