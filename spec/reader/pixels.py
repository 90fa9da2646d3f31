"""A PNG's scanlines from their pixels, as spec/transforms/pixels.md describes."""

from collections import defaultdict
from typing import NamedTuple

from spec.reader.bits import require

WORD = 2**32


def curve() -> dict[int, int]:
    chances, odds = {}, 2**30
    for logit in range(2048):
        chances[logit] = 2**46 // (odds + 2**30)
        chances[-logit] = 65536 - chances[logit]
        odds = odds * 4278222805 >> 32
    return chances


CHANCES = curve()


def fold(*values: int) -> int:
    result = values[0]
    for value in values[1:]:
        result = (result + value + 1) * 0x9E3779B1 % WORD
        result ^= result >> 15
    return result


def flags(*conditions: bool) -> int:
    return sum(condition << place for place, condition in enumerate(conditions))


def level(value: int) -> int:
    shift = max(value.bit_length() - 2, 0)
    return 2 * shift + (value >> shift)


def levels(a: int, b: int) -> int:
    return (2 * level(abs(a)) + (a < 0)) * 256 + 2 * level(abs(b)) + (b < 0)


def sample(pixel: int, channel: int) -> int:
    return pixel >> 8 * channel & 255


class Coder:
    def __init__(self, data: bytes, bits: int) -> None:
        self.data, self.bits, self.taken = data, bits, 4
        self.low, self.high = 0, WORD - 1
        self.value = int.from_bytes(data[:4].ljust(4, b"\0"), "big")
        self.weights: dict[int, int] = defaultdict(int)
        self.rate = 0

    def bit(self, chance: int) -> bool:
        middle = self.low + (self.high - self.low) * chance // 65536
        bit = self.value <= middle
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            byte = self.data[self.taken] if self.taken < len(self.data) else 0
            self.taken += 1
            require(self.taken <= len(self.data) + 3, "the coded pixels run out")
            self.low, self.high = self.low % 2**24 << 8, self.high % 2**24 << 8 | 255
            self.value = self.value % 2**24 << 8 | byte
        return bit

    def decide(self, purpose: int, contexts: list[int], node: int) -> bool:
        slots = [
            ((context + (4 * purpose + i) * 0x3C6EF372) * 0x9E3779B1 % WORD >> 29 - self.bits)
            + node
            for i, context in enumerate(contexts)
        ]
        chance = CHANCES[max(-2047, min(sum(self.weights[slot] for slot in slots) // 8, 2047))]
        bit = self.bit(chance)
        change = ((65536 * bit - chance) * self.rate + 32768) // 65536
        for slot in slots:
            self.weights[slot] = (self.weights[slot] + change + 32768) % 65536 - 32768
        return bit


class Trace(NamedTuple):
    offset: int = 0
    streak: int = 0
    spelt: bool = False


class Picture:
    def __init__(self, coder: Coder, width: int, channels: int) -> None:
        self.coder, self.width, self.channels = coder, width, channels
        self.pixels: dict[int, int] = defaultdict(int)
        self.traces: dict[int, Trace] = defaultdict(Trace)
        self.places: dict[int, int] = defaultdict(int)
        self.followers: dict[int, int] = defaultdict(int)
        self.doubts, self.by_first, self.recalled = [0] * 32, [0] * 256, [0] * 4
        self.spelt = 0

    def around(self, at: int) -> list[int]:
        """Return W, N, NW, NE, WW and NN."""
        up = at - self.width
        return [self.pixels[i] for i in (at - 1, up, up - 1, up + 1, at - 2, up - self.width)]

    def read(self, at: int) -> int:
        w, n, nw, ne, ww, nn = self.around(at)
        left, up = self.traces[at - 1], self.traces[at - self.width]
        offset, streak, _ = up if up.streak > left.streak else left
        copy = self.pixels[at - offset] if offset else w
        if flat := w == n == nw == ne:
            nee = self.pixels[at - self.width + 2]
            context = flags(copy != w, streak == 31, ww != w, nn != w, nee != w)
            doubt = self.doubts[context]
            if self.coder.bit(65535 - doubt):
                self.doubts[context] -= (doubt + 127) // 128
                self.pixels[at], self.traces[at] = w, Trace(offset, streak * (copy == w))
                return w
            self.doubts[context] += (65535 - doubt) // 128
        near = fold(0, w, n) >> 32 - self.coder.bits
        far = fold(0, w, n, nw, ne, ww, nn) >> 32 - self.coder.bits
        if not left.streak and self.places[far]:
            offset, streak, copy = at - self.places[far], 0, self.pixels[self.places[far]]
        offered = self.offer(at, [copy, self.followers[near], w, n], streak, flat)
        pixel = self.spell(at) if offered is None else offered
        self.spelt += offered is None
        streak = min(streak + 1, 31) if offset and pixel == copy else 0
        self.traces[at] = Trace(offset, streak, offered is None)
        self.pixels[at] = self.followers[near] = pixel
        self.places[far] = at
        return pixel

    def offer(self, at: int, candidates: list[int], streak: int, flat: bool) -> int | None:
        w, n, nw, ne, ww, nn = self.around(at)
        up, slope = at - self.width, (w + n - nw) % WORD
        shares = (at - 1, 1), (up, 2), (up - 1, 4), (up + 1, 4)
        spelt = sum(share * self.traces[place].spelt for place, share in shares)
        likeness = flags(w == nw, n == nw, n == ne, w == ww, n == nn, w == n)
        if spelt == 11 and not likeness and not streak and self.channels:
            return None
        for index, pixel in enumerate(candidates):
            if pixel in candidates[:index] or (flat and pixel == w):
                continue
            votes = flags(*(pixel == other for other in (*candidates, slope, ne)), flat)
            gap = abs(pixel % 256 - slope % 256).bit_length()
            contexts = [
                4096 * votes + 16 * likeness + streak.bit_length() // 2,
                4096 * (votes % 16) + 256 * streak.bit_length() + 16 * spelt + gap,
                fold(pixel, votes),
                fold(pixel, w, n),
            ]
            if self.coder.decide(0, contexts, index):
                return pixel
        return None

    def guesses(self, at: int, known: int, channel: int) -> list[int]:
        around = self.around(at)
        w, n, nw, ne, ww, nn = values = [sample(pixel, channel) for pixel in around]
        last = nw
        if self.channels > 2 and channel in (1, 2):
            last, base = w + n - nw, sample(known, channel - 1)
            w, n, nw, ne, ww, nn = (
                value + base - sample(pixel, channel - 1)
                for value, pixel in zip(values, around, strict=True)
            )
        all_eight = w, n, w + n - nw, w + ne - n, 2 * n - nn, 2 * w - ww, ne, last
        return [max(0, min(guess, 255)) for guess in all_eight]

    def spell(self, at: int) -> int:
        if not self.channels:
            return self.spell_index(at)
        known = last = before = 0
        up = at - self.width
        for channel in range(self.channels):
            errors = [0] * 8
            for place, share in (at - 1, 2), (up, 2), (up - 1, 1), (up + 1, 1):
                pixel = self.pixels[place]
                for i, guess in enumerate(self.guesses(place, pixel, channel)):
                    errors[i] += share * abs(sample(pixel, channel) - guess)
            shares = [2**22 // (error + 2) ** 2 for error in errors]
            g = self.guesses(at, known, channel)
            blend = sum(share * guess for share, guess in zip(shares, g, strict=True))
            guess = (blend + sum(shares) // 2) // sum(shares)
            recollection = sample(self.by_first[known % 256], channel)
            contexts = [
                256 * level(min(errors)) + level(abs(last) + abs(before)),
                levels(g[0] - guess, g[1] - guess),
                fold(known, guess),
                256 * (recollection - guess) + self.recalled[channel]
                if channel
                else levels(g[2] - guess, g[3] - guess),
            ]
            before, last = last, self.difference(channel, contexts)
            value = (guess + last) % 256
            known |= value << 8 * channel
            self.recalled[channel] = (2 * self.recalled[channel] + (value == recollection)) % 4
        self.by_first[known % 256] = known
        return known

    def difference(self, channel: int, contexts: list[int]) -> int:
        decide = self.coder.decide
        if decide(2 + channel, contexts, 0):
            return 0
        negative, digits, value = decide(2 + channel, contexts, 1), 0, 1
        while digits < 7 and decide(2 + channel, contexts, 2 + 7 * negative + digits):
            digits += 1
        purpose = 8 + 16 * channel + 2 * digits + negative
        for place in reversed(range(digits)):
            value = 2 * value + decide(purpose, contexts, value if value < 8 else 8 + place)
        return -value if negative else value

    def spell_index(self, at: int) -> int:
        (w, n, _, ne, _, _), value = self.around(at), 1
        for _ in range(2):
            node = 1
            while node < 16:
                node = 2 * node + self.coder.decide(128 + value, [0, w, n, ne], node)
            value = 16 * value + node - 16
        return value - 256


def filtered(number: int, row: bytes, above: bytes, step: int) -> bytes:
    line = bytearray()
    for byte, w, n, nw in zip(row, bytes(step) + row, above, bytes(step) + above, strict=False):
        _, _, paeth = min((abs(w + n - nw - x), i, x) for i, x in enumerate((w, n, nw)))
        line.append((byte - (0, w, n, (w + n) // 2, paeth)[number]) % 256)
    return bytes(line)


def unpack_pixels(coded: bytes, width: int, height: int, channels: int) -> bytes:
    require(3 <= width <= 65536 and channels <= 4, "a picture's shape is out of range")
    require(0 < width * height <= 2**25, "a picture is empty or too large")
    coder = Coder(coded, max(10, min((width * height).bit_length(), 16)))
    picture, step = Picture(coder, width, channels), max(channels, 1)
    order = [1, 0, 2, 3][:step] if step > 2 else range(step)
    lines, above, history = bytearray(), bytes(width * step), 0
    for y in range(height):
        coder.rate = 220 + 900 * 4096 // (4096 + picture.spelt)
        pixels = [picture.read(y * width + x) for x in range(width)]
        row = bytes(sample(pixel, channel) for pixel in pixels for channel in order)
        choices = [filtered(number, row, above, step) for number in range(5)]
        costs = [sum(min(byte, 256 - byte) for byte in line) for line in choices]
        likely, number = costs.index(min(costs)), 0
        contexts = [likely, 16 * (history % 16) + likely, history % 256, history]
        while number < 4 and not coder.decide(1, contexts, number):
            number += 1
        lines += bytes([number]) + choices[number]
        above, history = row, (16 * history + number) % 65536
    require(coder.taken == len(coded) + 3, "coded pixels are left over")
    return bytes(lines)
