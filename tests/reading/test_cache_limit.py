from vlcar.reading.block_cache import BlockCache

MIB = 1 << 20


def test_a_limit_holds_only_for_the_reads_that_give_it():
    cache = BlockCache(64 * MIB)

    def kept(limit):
        for number in range(20):
            cache.read((limit, number), 0, MIB, lambda: bytes(MIB), limit)
        return sum(cache.whole((limit, number), MIB) is not None for number in range(20))

    assert kept(5 * MIB) == 4
    assert kept(64 * MIB) == 20
