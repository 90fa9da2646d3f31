"""Parsers that find the raw samples in picture and sound files. Only encoders use them."""
