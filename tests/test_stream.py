import array
import errno
import io
import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlcar
from spec.reader.streams import read_streams
from vlcar import stream
from vlcar.codec_choice import registry
from vlcar.container.header import HEADER_SIZE
from vlcar.container.layouts import BLOCK, END, END_MARK, IGNORABLE
from vlcar.container.records import HEAD_SIZE, build_record, parse_head
from vlcar.options import Options
from vlcar.writing.settings import Settings

TEXT = b"It was the best of times, it was the worst of times. " * 3


def prose(size):
    return (bytes(random.Random(1).choices(TEXT, k=50_021)) * (size // 50_021 + 1))[:size]


@pytest.fixture
def block_size(monkeypatch):
    return lambda size: monkeypatch.setattr(registry, "block_size", lambda *_: size)


def split(coded):
    """Returns the kind and payload of each record."""
    records, offset = [], HEADER_SIZE
    while head := parse_head(coded[offset:], offset):
        records.append((head.kind, coded[offset + HEAD_SIZE : head.end]))
        offset = head.end
    return records


def rebuilt(records):
    """Returns a stream in which every record checks."""
    coded = vlcar.encode(b"")[:HEADER_SIZE]
    for kind, payload in records:
        coded += build_record(len(coded), kind, payload)
    return coded


class Trickle(io.BytesIO):
    """Reads and writes a little at a time, like a pipe."""

    def read(self, length):
        return super().read(min(length, 1000))

    def write(self, data):
        return super().write(data[:1000])


@pytest.mark.parametrize("codec", ["auto", *registry.IDS])
@pytest.mark.parametrize("data", [b"", b"x", TEXT], ids=len)
def test_round_trip_with_each_codec(codec, data):
    coded = vlcar.encode(data, codec)
    assert type(coded) is type(vlcar.decode(coded)) is bytes
    assert vlcar.decode(coded) == data


@given(st.lists(st.binary(max_size=100), min_size=1, max_size=4))
def test_concatenated_streams_decode_as_one(parts):
    coded = b"".join(vlcar.encode(part, "huffman") for part in parts)
    assert vlcar.decode(coded) == read_streams(coded) == b"".join(parts)


@pytest.mark.parametrize("size", [99_999, 100_000, 100_001, 256 << 10, 300_000, 700_001])
@pytest.mark.parametrize("codec", ["auto", "huffman"])
def test_threads_and_files_give_the_same_bytes(block_size, codec, size):
    block_size(100_000)
    data = prose(size)
    coded = vlcar.encode(data, codec, threads=1)
    assert len(split(coded)) == -(-size // 100_000) + 1
    assert vlcar.encode(data, codec, threads=3) == coded
    assert vlcar.decode(coded, threads=1) == vlcar.decode(coded, threads=3) == data
    written, restored = Trickle(), Trickle()
    stream.encode_file(Trickle(data), "in", written, Settings(Options(codec=codec)))
    stream.decode_file(Trickle(coded), "in", restored, None)
    assert (written.getvalue(), restored.getvalue()) == (coded, data)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("threads", [1, 3])
def test_blocks_decoded_in_place_mix_with_copied_ones(block_size, seed, threads):
    """Noise is stored, and the last stream's size is all that is known of the whole."""
    block_size(40_000)
    chance = random.Random(seed)
    kinds = [prose(40_000), chance.randbytes(40_000), prose(999), bytes(40_000)]
    parts = [b"".join(chance.choices(kinds, k=chance.randrange(5))) for _ in range(1 + seed % 3)]
    decoded = vlcar.decode(b"".join(vlcar.encode(part, "huffman") for part in parts), threads)
    assert (type(decoded), decoded) == (bytes, b"".join(parts))


def test_content_far_larger_than_its_stream(block_size):
    block_size(100_000)
    assert vlcar.decode(vlcar.encode(bytes(1_000_000))) == bytes(1_000_000)


def test_any_buffer_is_taken_as_its_bytes():
    numbers = array.array("I", range(1000))
    for data in (bytearray(TEXT), numbers, memoryview(TEXT)[::2], array.array("d")):
        assert vlcar.decode(bytearray(vlcar.encode(data))) == bytes(data)


@pytest.mark.parametrize("codec", ["store", "huffman"])
def test_every_flipped_bit_and_cut_is_detected(block_size, codec):
    block_size(len(TEXT) - 9)
    coded = vlcar.encode(TEXT, codec)
    number = int.from_bytes(coded)
    flipped = [(number ^ 1 << bit).to_bytes(len(coded)) for bit in range(8 * len(coded))]
    for damaged in flipped + [coded[:length] for length in range(len(coded))]:
        with pytest.raises(vlcar.Error):
            vlcar.decode(damaged, threads=1)


@pytest.mark.parametrize("order", [(1, 2, 3), (0, 2, 3), (0, 1, 3), (1, 0, 2, 3), (0, 0, 1, 2, 3)])
def test_dropped_swapped_and_repeated_blocks_are_detected(block_size, order):
    block_size(100)
    coded = vlcar.encode(prose(300), "store")
    records, length = split(coded), HEAD_SIZE + len(split(coded)[0][1])
    moved = b"".join(coded[HEADER_SIZE + i * length :][:length] for i in order)
    with pytest.raises(vlcar.DamageError, match="header of its record"):
        vlcar.decode(coded[:HEADER_SIZE] + moved)
    with pytest.raises(vlcar.DamageError, match="end mark"):
        vlcar.decode(rebuilt(records[i] for i in order))


def test_anything_after_the_end_is_refused():
    coded = vlcar.encode(TEXT)
    for rest in (b"\0", bytes(512), b"\n", *(coded[:n] for n in range(1, len(coded)))):
        with pytest.raises(vlcar.DamageError):
            vlcar.decode(coded + rest)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("codec", ["auto", "huffman"])
@pytest.mark.parametrize("size", [0, len(TEXT) - 1, 1 << 63])
def test_end_mark_that_claims_a_wrong_size(size, codec, threads):
    block, _ = split(vlcar.encode(TEXT, codec))
    coded = rebuilt([block, (END, END_MARK.build({"size": size, "checksum": 0}))])
    with pytest.raises(vlcar.DamageError, match="end mark"):
        vlcar.decode(coded, threads)


def test_unknown_records_are_skipped_only_if_ignorable():
    block, end = split(vlcar.encode(TEXT))
    assert vlcar.decode(rebuilt([block, (IGNORABLE | 9, b"note"), end])) == TEXT
    for unknown in ((9, b"note"), (BLOCK, b"\xee" + block[1][1:])):
        with pytest.raises(vlcar.FormatError, match="upgrade vlcar"):
            vlcar.decode(rebuilt([block, unknown, end]))


@pytest.mark.parametrize("threads", [1, 4])
def test_blocks_before_the_damage_are_written(block_size, threads):
    block_size(100_000)
    data, restored = prose(500_000), io.BytesIO()
    with pytest.raises(vlcar.DamageError, match=r"^in: the stream is damaged: it is cut off$"):
        cut = io.BytesIO(vlcar.encode(data, "bwt")[:-30])
        stream.decode_file(cut, "in", restored, threads)
    assert restored.getvalue() == data


@pytest.mark.parametrize("wrong", [{"codec": "hufman"}, {"level": 0}, {"threads": -1}], ids=str)
def test_bad_arguments(wrong):
    with pytest.raises(vlcar.UsageError):
        vlcar.encode(TEXT, **wrong)


def test_a_failed_write_names_the_output():
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "full")

    with pytest.raises(vlcar.FileError, match=r"^standard output: full$"):
        stream.decode_file(io.BytesIO(vlcar.encode(TEXT)), "in", Full(), 1)


def test_a_bytearray_can_be_resized_afterwards():
    data = bytearray(prose(100_000))
    coded = bytearray(vlcar.encode(data, "store", threads=2))
    vlcar.decode(coded, threads=1)
    data.clear()
    coded.clear()


def test_memory_does_not_grow_with_the_content(block_size, tmp_path):
    block_size(256 << 10)
    plain, coded, restored = (tmp_path / name for name in "abc")
    plain.write_bytes(prose(999_999) * 42)
    tracemalloc.start()
    try:
        with plain.open("rb") as source, coded.open("wb") as target:
            stream.encode_file(source, "a", target, Settings(Options(codec="huffman", threads=2)))
        with coded.open("rb") as source, restored.open("wb") as target:
            stream.decode_file(source, "b", target, 2)
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()
    assert restored.read_bytes() == plain.read_bytes()
