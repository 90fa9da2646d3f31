import pytest

from spec.reader.repeats import decode_repeats
from tests.trees import noise
from vlcar.codecs.long_range import repeats
from vlcar.codecs.numeric import parts


@pytest.mark.parametrize("level", [3, 6, 9])
def test_a_block_whose_repeats_are_all_too_short_is_packed(level):
    data = noise(3000) + noise(3000)[:1000]
    block = repeats.split_sparingly(data)
    assert not any(block.references)
    parameters, body = block.pack(parts.stored(block.literals), level)
    assert repeats.REPEATS.decode(parameters, body, len(data)) == data
    assert decode_repeats(parameters, bytes(body), len(data)) == data
