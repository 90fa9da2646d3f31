"""The search among the general codecs, which `auto` makes from level 6.

Long repeats are taken out first, which shortens the work of all that follows. `lzma` takes about
six times as long as `bwt`, so samples decide whether it runs. Every decision depends on sizes
alone, never on time or on whether a core is idle.
"""

import math
from functools import partial
from typing import NamedTuple

from vlcar import levels
from vlcar.codec_choice import registry
from vlcar.codecs.codec import Coded, EncodeRequest, advance
from vlcar.codecs.general import lzma, zstd
from vlcar.codecs.general.branch_filters import PLAIN
from vlcar.codecs.long_range import repeats
from vlcar.codecs.numeric import parts
from vlcar.codecs.samples import sample
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer
from vlcar.support.workers import run_in_background

# The zstd level against which the slower codecs are measured.
_BASELINE_LEVEL = 4
# More effort would not change what a sample shows.
_SAMPLING_LEVEL = 8

# A block up to this size is not sampled: each codec codes all of it.
_SMALL_BLOCK = 256 << 10
# Up to this size, lzma is quick enough with the repeats left in, and codes them better.
_MAX_UNSPLIT_SIZE = 1 << 20
# A larger sample is a sixteenth of its block. Fewer slices miss too many kinds of file.
_SAMPLE_SLICES, _SAMPLE_ONE_IN = 32, 16

# What keeps this share of its size under zstd may be noise.
_NOISE_SHARE = 0.98
_MIN_REPEATED_SHARE = 0.01
# If references make up more than this share of a result, fewer of them may do better.
_MAX_REFERENCE_SHARE = 0.1
# If lzma makes less than this share of what bwt makes of a sample, bwt is not tried.
_CERTAIN_LZMA_WIN = 0.85
# In haste, lzma runs only if bwt makes more than this share of what zstd's level 1 does.
_CLOSE_TO_ZSTD = 0.85
# If that leaves more than this share of a block, as of base64, samples decide after all.
_DOUBTFUL_SHARE = 0.7

# A base serves `repeats` if it leaves at most this share of the literals.
_MAX_LITERALS_WITH_BASE = 0.9
# It is taken to, if they are under this share of the block.
_NEARLY_ALL_COPIES = 0.05
# A thorough zstd makes about this share of what a quick one does, at the most.
_THOROUGH_OVER_QUICK = 0.8


class Trial(NamedTuple):
    """One general codec's output for a block."""

    codec: str
    coded: Coded
    is_packed: bool = False
    """Whether the data seemed compressed already, so that no slow codec was tried."""

    @property
    def size(self) -> int:
        return len(self.coded.parameters) + len(self.coded.body)


def find_smallest(data: Buffer, request: EncodeRequest, rival_size: float = math.inf) -> Trial:
    """Return the best result of the general codecs.

    No slow one is run if samples predict more than `rival_size` for it.
    """
    if request.kind == kinds.PROGRAM.kind and (filter_id := lzma.choose_filter(data)):
        # The filters need every instruction in its place, so the repeats stay.
        baseline = encode_baseline(data, request)
        if baseline.is_packed:
            return baseline
        return _smallest(baseline, _run_lzma(data, request, filter_id))
    if len(data) > (_SMALL_BLOCK if request.effort.is_hasty else _MAX_UNSPLIT_SIZE):
        block = repeats.split(data, request)
        if len(block.literals) < (1 - _MIN_REPEATED_SHARE) * len(data):
            best = _encode_split(block, request, rival_size)
            if (
                block.reference_size(request.level) < _MAX_REFERENCE_SHARE * best.size
                or rival_size < best.size
            ):
                return best
            return _smallest(best, _sort_with_few_references(data, request))
        del block
    return _compare_codecs(data, request, rival_size)


def find_smallest_with_base(data: Buffer, request: EncodeRequest) -> tuple[Trial, bool]:
    """Return the best result that uses the request's base, and whether the base clearly pays.

    Edited files repeat their earlier versions at length, which `repeats` finds quickly. Only zstd
    finds short matches in a base, and it runs thoroughly only if a quick run shows that they count.
    """

    def run_zstd(level: int) -> Trial:
        return Trial("zstd", zstd.ZSTD.encode(data, request._replace(level=level)))

    block = repeats.split(data, request)
    literals = len(block.literals)
    has_long_repeats = literals < _NEARLY_ALL_COPIES * len(data)
    if not has_long_repeats:
        alone = repeats.count_literals_without_base(data)
        has_long_repeats = literals < _MAX_LITERALS_WITH_BASE * alone
    if request.effort.is_hasty:
        best = _encode_split(block, request) if has_long_repeats else run_zstd(levels.DEFAULT)
        return best, has_long_repeats
    best = quick = run_zstd(levels.DEFAULT)
    if has_long_repeats:
        best = _smallest(quick, _encode_split(block, request))
        is_promising = _THOROUGH_OVER_QUICK * quick.size < best.size < _NOISE_SHARE * literals
    else:
        is_promising = quick.size < _THOROUGH_OVER_QUICK * baseline_size(data)
    if is_promising:
        best = _smallest(best, run_zstd(request.level))
    return best, has_long_repeats


def _encode_split(
    block: repeats.SplitBlock, request: EncodeRequest, rival_size: float = math.inf
) -> Trial:
    """Code a block with `repeats`, and its literals with the codec that suits them."""
    literals = parts.stored(block.literals)
    if block.literals:
        inner = _compare_codecs(block.literals, request._replace(base=b""), rival_size)
        if inner.size < literals.cost:
            literals = parts.BodyPart(registry.IDS[inner.codec], literals.size, inner.coded)
    return Trial("repeats", block.pack(literals, request.level))


def _sort_with_few_references(data: Buffer, request: EncodeRequest) -> Trial:
    block = repeats.split_sparingly(data)
    trial = _run_bwt(block.literals)
    if len(block.literals) == len(data):  # no repeat is long enough
        return trial
    literals = parts.BodyPart(registry.IDS["bwt"], len(block.literals), trial.coded)
    return Trial("repeats", block.pack(literals, request.level))


def encode_baseline(data: Buffer, request: EncodeRequest) -> Trial:
    """Code a block with a quick zstd, and find out whether it is compressed already.

    It is if zstd gains little on the block, and lzma hardly more on a sample.
    """
    baseline = Trial("zstd", Coded(b"", zstd.compress(data, _BASELINE_LEVEL)))
    looks_packed = request.kind == kinds.PACKED.kind
    if baseline.size <= (0.85 if looks_packed else _NOISE_SHARE) * len(data):
        return baseline
    # Tables of numbers can look like noise to zstd, but not to lzma.
    part = sample(data, 8, 8 << 10)
    lzma_share = lzma_size(part, request.level) / baseline_size(part)
    return baseline._replace(is_packed=lzma_share > (0.97 if looks_packed else 0.99))


def baseline_size(data: Buffer) -> int:
    return len(zstd.compress(data, _BASELINE_LEVEL))


def lzma_size(part: Buffer, level: int, filter_id: int = PLAIN) -> int:
    return len(lzma.encode_filtered(part, min(level, _SAMPLING_LEVEL), filter_id).body)


def bwt_size(part: Buffer) -> int:
    return _run_bwt(part).size


def _run_bwt(data: Buffer) -> Trial:
    return Trial("bwt", registry.load("bwt").encode(data, EncodeRequest()))


def _run_lzma(data: Buffer, request: EncodeRequest, filter_id: int) -> Trial:
    return Trial("lzma", lzma.encode_with_progress(data, request, filter_id))


def _compare_in_haste(data: Buffer, request: EncodeRequest) -> Trial | None:
    """Do as `_compare_codecs` does with fewer trials, unless slow codecs may gain nothing at all.

    Without optimal parsing, lzma beats bwt only on programs, and at times where zstd comes close.
    """
    baseline = Trial("zstd", Coded(b"", zstd.compress(data, 1)))
    if baseline.size > _DOUBTFUL_SHARE * len(data):
        return None
    if request.kind == kinds.PROGRAM.kind:
        return _smallest(baseline, _run_lzma(data, request, PLAIN))
    best = _smallest(baseline, _run_bwt(data))
    if best.size > _CLOSE_TO_ZSTD * baseline.size:
        part, filter_id = _sample(data), lzma.choose_filter(data)
        lzma_share = lzma_size(part, request.level, filter_id) / bwt_size(part)
        if lzma_share < request.effort.lzma_trial_threshold or best is baseline:
            return _smallest(best, _run_lzma(data, request, filter_id))
    return best


def _compare_codecs(data: Buffer, request: EncodeRequest, rival_size: float) -> Trial:
    """Return the smallest result of zstd, and of bwt and lzma as far as they are likely to win."""
    hurries = request.effort.is_hasty and len(data) > _SMALL_BLOCK and rival_size == math.inf
    if hurries and (trial := _compare_in_haste(data, request)):
        return trial
    baseline = encode_baseline(data, request)
    if baseline.is_packed:
        return baseline
    filter_id = lzma.choose_filter(data)
    run_lzma = partial(_run_lzma, data, request, filter_id)
    if len(data) <= _SMALL_BLOCK:
        return _smallest(baseline, _run_bwt(data), run_lzma())

    part = _sample(data)
    lzma_job = run_in_background(
        partial(lzma_size, part, request.level, filter_id), request.idle() > 0
    )
    scale = baseline.size / baseline_size(part)
    bwt_estimate, lzma_estimate = scale * bwt_size(part), scale * lzma_job.result()
    advance(request.gauge, len(data) // 6)
    estimate = min(bwt_estimate, lzma_estimate)
    if rival_size < estimate or estimate > _NOISE_SHARE * baseline.size:
        return baseline
    if lzma_estimate < _CERTAIN_LZMA_WIN * bwt_estimate:
        return _smallest(baseline, run_lzma())
    if lzma_estimate < request.effort.lzma_trial_threshold * bwt_estimate:
        bwt_job = run_in_background(partial(_run_bwt, data), request.idle() > 0)
        return _smallest(baseline, run_lzma(), bwt_job.result())
    best = _smallest(baseline, _run_bwt(data))
    # A sample has none of the scattered, distant matches that lzma codes better than bwt.
    if lzma_estimate < request.effort.lzma_trial_threshold * min(best.size, rival_size):
        return _smallest(best, run_lzma())
    return best


def _sample(data: Buffer) -> Buffer:
    size = max(_SMALL_BLOCK, len(data) // _SAMPLE_ONE_IN)
    return sample(data, _SAMPLE_SLICES, size // _SAMPLE_SLICES & -16)


def _smallest(*trials: Trial) -> Trial:
    return min(trials, key=lambda trial: trial.size)
