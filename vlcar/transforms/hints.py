"""Hints, which say what a piece of material contains so that similar pieces share blocks.

These are the kinds that `recognise` cannot detect from the bytes alone.
"""

from vlcar.recognise import kinds
from vlcar.recognise.headers.png import Scanlines

RECIPE = "recipe"
FRAME = "frame"  # the headers of zip and tar, and the bytes between a PDF's streams
CODED = kinds.CODED  # entropy-coded already, so no codec will shrink it
SCANLINES = kinds.SCANLINES
PAGES = "pages"  # the drawing commands of a PDF
HISTORY = "history"  # git's commits, trees and tags
MANUAL = "manual"  # a manual page

Hint = str | Scanlines
"""A kind of content, the layout of one picture's scanlines, or "" if nothing is known."""
