"""Rebuilding a segment from its material, which may be hostile.

spec/transforms/recipe.md defines the format. Each transform's module reads its own steps.
"""

from collections.abc import Callable, Hashable, Mapping

from vlcar.errors import DamageError
from vlcar.support.buffer import Buffer
from vlcar.support.unknown import unknown_id
from vlcar.transforms import limits, registry
from vlcar.transforms.state import TransformStates

StepReader = Callable[["RecipeReader"], Buffer]
"""Reads the fields of a step whose code has been read, and returns the bytes that it produces.

It raises DamageError for invalid fields, and checks `RecipeReader.budget` before it allocates.
"""

_MAX_NUMBER_SIZE = 5


def rebuild(material: Buffer, size: int, verified: Mapping[Hashable, bytes] = {}) -> Buffer:
    """Return the `size` bytes of a segment.

    `verified` is `StreamSearch.verified`, with which the writer rebuilds no stream twice.
    Raise FormatError for a step that this release does not know, and DamageError for other faults.
    """
    if size > limits.MAX_SEGMENT or len(material) > limits.max_material_size(size):
        raise DamageError("a segment or its material is too large")
    reader = RecipeReader(memoryview(material), size, verified)
    data = reader.read_list()
    if len(data) != size:
        raise DamageError("a recipe gives the wrong size")
    lanes = reader.recipe, reader.corrections, reader.frame, reader.body
    if any(lane.remaining for lane in lanes):
        raise DamageError("a recipe leaves some of its material unused")
    return data


class LaneReader:
    """Reads one lane of the material from start to end, checking every bound."""

    def __init__(self, data: memoryview) -> None:
        self._data = data
        self._position = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self._position

    def read(self, length: int) -> memoryview:
        start = self._position
        self._position += length
        if self._position > len(self._data):
            raise DamageError("a recipe asks for more than its material contains")
        return self._data[start : self._position]

    def read_number(self) -> int:
        """Read a number in groups of 7 bits, the lowest first."""
        value = shift = 0
        for digit in self._data[self._position : self._position + _MAX_NUMBER_SIZE]:
            value |= (digit & 127) << shift
            shift += 7
            self._position += 1
            if digit < 128:
                return value
        raise DamageError("a number in a recipe does not end")


class OpenList:
    """A list of steps that is being read."""

    def __init__(self) -> None:
        self.size = 0
        """The bytes that its finished steps have produced."""
        self.states = TransformStates()
        """What transforms remember only within this list."""


class RecipeReader:
    """The four lanes of one segment's material, and the loop that runs the steps."""

    def __init__(self, material: memoryview, size: int, verified: Mapping[Hashable, bytes]) -> None:
        self.verified = verified
        self.body = LaneReader(material)
        recipe_size, corrections_size, frame_size = (self.body.read_number() for _ in range(3))
        if recipe_size > limits.MAX_RECIPE:
            raise DamageError("a recipe is too long")
        self.recipe = LaneReader(self.body.read(recipe_size))
        self.corrections = LaneReader(self.body.read(corrections_size))
        self.frame = LaneReader(self.body.read(frame_size))
        self.budget = size + limits.max_inner_size(size)
        """How many more bytes the steps may produce, at all depths together."""
        self.states = TransformStates()
        """What transforms remember throughout the recipe."""
        self._open_lists: list[OpenList] = []
        self._step_readers: dict[int, StepReader] = {
            registry.FRAME_STEP: _read_framing,
            registry.BODY_STEP: _read_piece,
        }

    @property
    def current_list(self) -> OpenList:
        return self._open_lists[-1]

    def read_list(self) -> Buffer:
        """Run steps up to the end of a list, and return what they produce, joined."""
        if len(self._open_lists) > limits.MAX_DEPTH:
            raise DamageError("a recipe is nested too deeply")
        current = OpenList()
        self._open_lists.append(current)
        outputs: list[Buffer] = []
        while (code := self.recipe.read_number()) != registry.END_STEP:
            if code not in self._step_readers:
                self._step_readers[code] = _load_step_reader(code)
            data = self._step_readers[code](self)
            current.size += len(data)
            self.budget -= len(data)
            if self.budget < 0 or not data:
                raise DamageError("a step of a recipe gives too much, or nothing")
            outputs.append(data)
        self._open_lists.pop()
        return outputs[0] if len(outputs) == 1 else b"".join(outputs)


def _read_framing(reader: RecipeReader) -> Buffer:
    return reader.frame.read(reader.recipe.read_number())


def _read_piece(reader: RecipeReader) -> Buffer:
    return reader.body.read(reader.recipe.read_number())


def _load_step_reader(code: int) -> StepReader:
    for row in registry.ROWS:
        for name, known_code in row.steps.items():
            if known_code == code:
                step_reader: StepReader = registry.load(row.module).STEPS[name]
                return step_reader
    raise unknown_id("recipe step", code)
