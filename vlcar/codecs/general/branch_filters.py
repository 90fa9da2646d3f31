"""The numbers of the branch filters, as `lzma` and `zstd-bcj` store them and the kernel detects."""

PLAIN, X86, X86_64, ARM64 = FILTERS = range(4)
