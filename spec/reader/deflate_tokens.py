"""The model of a deflate encoder's search, and the corrections to its tokens."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from spec.reader.bits import require
from spec.reader.deflate_corrections import Corrections


class Model(NamedTuple):
    greedy: bool
    zlib_edges: bool
    hashed: int
    keeps_last: bool
    go: bool
    hash_bits: int
    shortest: int
    good: int
    lazy: int
    nice: int
    chain: int
    max_distance: int
    too_far: int

    @staticmethod
    def parse(data: bytes) -> "Model":
        flags, bits, *lengths, chain, max_distance, too_far = struct.unpack("<6B3H", data)
        shortest, good, lazy, nice = (length + 3 for length in lengths)
        greedy, edges, four, keeps_last, go = (bool(flags >> bit & 1) for bit in range(5))
        require(flags < 32 and (four or not go), "a model's flags are out of range")
        require(8 <= bits <= 16 + go, "a model's hash is out of range")
        require(chain <= 4096 and max_distance + edges <= 32768, "a model searches too far")
        return Model(greedy, edges, 3 + four, keeps_last, go, bits, shortest, good, lazy, nice,
                     chain, max_distance, too_far)  # fmt: skip


class Match(NamedTuple):
    length: int
    distance: int
    long_form: bool = False


Token = int | Match
"""A literal is its byte."""


class Matcher:
    def __init__(self, plain: bytes, model: Model) -> None:
        self.plain, self.model = plain, model
        self.positions: dict[int, list[int]] = defaultdict(list)
        self.listed = 0

    def hash(self, at: int) -> int:
        data, bits = self.plain[at : at + 4].ljust(4, b"\0"), self.model.hash_bits
        if self.model.go:
            return int.from_bytes(data, "big") * 0x1E35A7BD % 2**32 >> (32 - bits)
        if self.model.hashed == 4:
            return int.from_bytes(data, "little") * 2654435761 % 2**32 >> (32 - bits)
        shift = (bits + 2) // 3
        return (data[0] << 2 * shift ^ data[1] << shift ^ data[2]) % (1 << bits)

    def list_before(self, at: int) -> None:
        for position in range(self.listed, at):
            self.positions[self.hash(position)].append(position)
        self.listed = max(self.listed, at)

    def hide(self, at: int, length: int) -> None:
        self.list_before(at + 1)
        self.listed = at + length - self.model.keeps_last

    def chain(self, at: int, depth: int) -> list[int]:
        self.list_before(at)
        positions = [
            position for position in self.positions[self.hash(at)][-depth - 1 :] if position < at
        ]
        return [at - position for position in reversed(positions) if at - position <= 32768][:depth]

    def held(self, at: int, distance: int) -> int:
        length, limit = 0, min(258, len(self.plain) - at)
        while length < limit and self.plain[at + length] == self.plain[at + length - distance]:
            length += 1
        return length

    def search(self, at: int, beaten: int, depth: int) -> Match | None:
        model, best = self.model, None
        if len(self.plain) - at < model.hashed:
            return None
        for rank, distance in enumerate(self.chain(at, depth)):
            max_distance = model.max_distance + (model.zlib_edges and rank == 0)
            if distance > max_distance or (model.zlib_edges and distance == at):
                break
            length = self.held(at, distance)
            if length > beaten and length >= model.shortest:
                best, beaten = Match(length, distance), length
                if length >= model.nice:
                    break
        is_too_far = best and best.length == 3 + model.go and best.distance > model.too_far
        return None if is_too_far else best


class Tokens:
    def __init__(self, plain: bytes, model: Model, source: Corrections) -> None:
        self.plain, self.model, self.source = plain, model, source
        self.matcher = Matcher(plain, model)
        self.at = self.flagged = 0
        self.missed = False
        self.deferred: Match | None = None

    def pass_over(self, count: int) -> bytes:
        data = self.plain[self.at : self.at + count]
        self.at += len(data)
        if data:
            self.deferred = None
        return data

    def read(self, count: int) -> Iterator[Token]:
        model, hit_run = self.model, None
        while count and self.at < len(self.plain):
            count -= 1
            here, better = self.deferred or self.matcher.search(self.at, 0, model.chain), None
            if here and not model.greedy and here.length < model.lazy:
                depth = model.chain // 4 if here.length >= model.good else model.chain
                better = self.matcher.search(self.at + 1, here.length, depth)
            situation = "deferred" if better else "taken" if here else "none"
            contexts = classify(here, better)
            if self.flagged:
                self.missed = self.source.flag("miss", situation, *contexts, self.missed)
                self.flagged = 128 if self.missed else self.flagged - 1
            else:
                if hit_run is None:
                    hit_run, passed = self.source.number("hit run"), 0
                passed += 1
                self.missed = passed == hit_run
                if self.missed:
                    self.flagged, hit_run = 128 if hit_run <= 64 else 0, None
            match = None if better else here
            if self.missed:
                match = self.correct(here, situation, *contexts)
            yield match or self.plain[self.at]
            if match and model.greedy and match.length > model.lazy:
                self.matcher.hide(self.at, match.length)
            self.deferred = None if match else better
            self.at += match.length if match else 1

    def correct(self, here: Match | None, situation: str, size: int, detail: int) -> Match | None:
        source, at = self.source, self.at
        if situation == "taken" and source.flag("literal", size, detail):
            return None
        if not here:
            length, relation = 3 + source.number("fresh length"), "longer"
        elif not source.flag("other length", situation, size):
            length, relation = here.length, situation
        elif source.flag("longer", situation, size):
            length, relation = here.length + 1 + source.number("excess"), "longer"
        else:
            length, relation = here.length - 1 - source.number("shortfall", size), "shorter"
        require(3 <= length <= min(258, len(self.plain) - at), "a length is out of range")
        if hops := source.number("hops", relation):
            fitting = [
                d for d in self.matcher.chain(at, 4096) if self.matcher.held(at, d) >= length
            ]
            require(length >= self.model.hashed and hops <= len(fitting), "a chain is too short")
            distance = fitting[hops - 1]
        else:
            distance = 1 + source.number("distance")
            require(distance <= min(at, 32768), "a distance is out of range")
        return Match(length, distance, length == 258 and source.flag("long form"))


def classify(here: Match | None, better: Match | None) -> tuple[int, int]:
    """Return the contexts *size* and *detail*."""
    if not here:
        return 0, 0
    size = sum(here.length >= bound for bound in (4, 5, 6, 9, 32))
    bits = here.distance.bit_length()
    if not better:
        return size, sum(bits >= bound for bound in (7, 11, 14))
    gain = 4 * (better.length - here.length) + bits - better.distance.bit_length()
    return size, sum(gain >= bound for bound in (3, 7, 12))
