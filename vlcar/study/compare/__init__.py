"""`compare`: running compressors on the same input, and checking what each gives back."""
