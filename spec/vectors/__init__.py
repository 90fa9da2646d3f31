"""Archives that every reader must open, and others that it must refuse."""
