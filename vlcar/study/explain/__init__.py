"""`explain`: how a prefix code is built for some data, and what it costs."""
