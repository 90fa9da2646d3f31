"""Change stamps, by which `add --update` knows that a file was not written since it was read.

Size and modification time are not enough, since programs can set that time. No program can set the
change time (ctime), and a file that has taken another's name has another inode number. A stamp
holds the low bits of both.

File systems take their times from a clock that moves in ticks, so a write in the same tick as the
last one leaves the change time as it was. git calls such a file "racily clean". Here a file is
*settled* once that tick has passed, and only a settled file gets a stamp.
"""

import time

_SECOND = 10**9
_MILLISECOND = 10**6
_TIME_SHIFT = 22
"""A stamp counts time in units of 2**22 ns, about 4 ms. Neighbouring files then often agree."""
_LOW_32_BITS = 0xFFFF_FFFF

_SETTLING_TIME = 20 * _MILLISECOND
"""One of those units, and the longest tick of a kernel's clock: 10 ms on Linux, 16 on Windows."""
_COARSE_TICKS = ((_SECOND, 2 * _SECOND), (10 * _MILLISECOND, 10 * _MILLISECOND))
"""If a time is a multiple of the first number, its file system may round to the second. FAT has
two seconds, ext3 and HFS+ have one, and exFAT has 10 ms."""

LONGEST_SETTLING = _SETTLING_TIME + 2 * _SECOND
_LONGEST_WAIT = 50 * _MILLISECOND


def stamp_of(ctime_ns: int, inode: int) -> int:
    return (ctime_ns >> _TIME_SHIFT & _LOW_32_BITS) << 32 | (inode ^ inode >> 32) & _LOW_32_BITS


def time_to_settle(ctime_ns: int, now_ns: int) -> int:
    """Return for how many more nanoseconds a write could leave a file's stamp as it is.

    A change time far in the future comes from another clock, about which `now_ns` says nothing.
    """
    tick = next((tick for unit, tick in _COARSE_TICKS if ctime_ns % unit == 0), 0)
    window = _SETTLING_TIME + tick
    remaining = ctime_ns + window - now_ns
    return remaining if 0 < remaining <= 2 * window else 0


def wait_until_settled(ctime_ns: int) -> bool:
    """Wait for a file that was changed a moment ago. Return False if that would take too long."""
    remaining = time_to_settle(ctime_ns, time.time_ns())
    if 0 < remaining <= _LONGEST_WAIT:
        time.sleep(remaining / _SECOND)
    return remaining <= _LONGEST_WAIT
