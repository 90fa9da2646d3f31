"""Running, timing, checking and ranking the contenders. Nothing here prints."""
