"""One module per codec: a block of bytes in, a block of bytes out."""
