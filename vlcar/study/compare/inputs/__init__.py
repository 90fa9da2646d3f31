"""What the contenders are given: files, a pipe's copy, a tar or a sample."""
