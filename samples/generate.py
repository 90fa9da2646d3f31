"""Draws the sample picture, page, sound and records."""

import math
import random
import struct
import wave
from pathlib import Path

HERE = Path(__file__).parent


def harbour(chance: random.Random, width: int = 192, height: int = 128) -> bytes:
    """A lighthouse at dusk, with the grain of a photograph."""
    pixels = bytearray()
    for y in range(height):
        for x in range(width):
            glow = 90 * math.exp(-math.hypot(x - 50, (y - 70) * 1.6) / 34)
            colour = [70 + 1.5 * y + glow, 90 + 0.7 * y + glow, 160 - 0.3 * y + glow / 3]
            if y > 78:
                swell = 9 * math.sin(y * 1.3 + math.sin(x / 9))
                colour = [25 + glow + swell, 60 + glow * 0.8 + swell, 95 + glow / 3 + swell]
            if 30 < y < 90 and abs(x - 146) < 3 + y / 16:
                colour = [170, 45, 40] if y // 12 % 2 else [225, 215, 200]
            if 23 < y <= 30 and abs(x - 146) < 4:
                colour = [255, 240, 150]
            if y > 84 + (x - 150) ** 2 / 70 + 2 * math.sin(x / 3):
                colour = [48, 44, 42]
            grain = chance.gauss(0, 1.5)
            pixels += bytes(min(255, max(0, round(c + grain + chance.random()))) for c in colour)
    return b"P6\n%d %d\n255\n" % (width, height) + pixels


def notice(width: int = 864, height: int = 300) -> bytes:
    """A tide chart in black and white."""
    rows = []
    for y in range(height):
        bits = ""
        for x in range(width):
            inside = 20 <= x < width - 20 and 20 <= y < height - 20
            frame = inside and not (24 <= x < width - 24 and 24 <= y < height - 24)
            water = inside and x % 12 < 7 and y > 160 - 90 * math.sin(x / 45) * math.cos(x / 700)
            bits += "1" if frame or water else "0"
        rows.append(int(bits, 2).to_bytes(width // 8, "big"))
    return b"P4\n%d %d\n" % (width, height) + b"".join(rows)


def bell(chance: random.Random, rate: int = 22050) -> bytes:
    partials = ((220, 1.5), (440, 2.0), (528, 3.0), (660, 4.0), (880, 5.0), (1173, 7.0))
    samples = []
    for step in range(rate):
        t = step / rate
        tone = sum(math.exp(-decay * t) * math.sin(math.tau * hz * t) for hz, decay in partials)
        samples.append(round(4000 * tone + chance.gauss(0, 3)))
    return struct.pack(f"<{rate}h", *samples)


def tides(chance: random.Random) -> str:
    lines = ["day,hour,station,height_m,wind_kn,sky"]
    for hour in range(24 * 30):
        for station, lag in (("Grey Point", 0.0), ("Inner Quay", 0.6)):
            height = 2.6 + 1.7 * math.sin(math.tau * (hour - lag) / 12.42) + chance.gauss(0, 0.04)
            wind = abs(12 + 9 * math.sin(hour / 31) + chance.gauss(0, 2))
            sky = chance.choices(("cloud", "clear", "rain", "fog"), (8, 4, 3, 1))[0]
            lines.append(f"{hour // 24 + 1},{hour % 24},{station},{height:.2f},{wind:.0f},{sky}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    seeded = random.Random(1)
    (HERE / "pictures/harbour.ppm").write_bytes(harbour(seeded))
    (HERE / "pictures/notice.pbm").write_bytes(notice())
    (HERE / "records/tides.csv").write_text(tides(seeded))
    with wave.open(str(HERE / "sound/bell.wav"), "wb") as sound:
        sound.setparams((1, 2, 22050, 0, "NONE", ""))
        sound.writeframes(bell(seeded))
