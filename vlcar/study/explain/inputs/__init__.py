"""Turning a file, a member, a text or a typed list into a `Source`: symbols with weights."""
