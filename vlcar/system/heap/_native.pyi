def tune_heap() -> None:
    """Have the process keep and reuse large buffers, so that few pages are faulted in twice."""

def trim_heap() -> None:
    """Give the heap's free pages back to the system. No setting changes."""
