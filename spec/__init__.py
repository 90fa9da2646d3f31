"""The format's specification, with a reader and vectors that are independent of vlcar."""
