"""Reading and writing tar."""
