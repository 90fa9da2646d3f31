"""A member to pieces and back: undoing JPEG and deflate, to code what lies beneath them."""
