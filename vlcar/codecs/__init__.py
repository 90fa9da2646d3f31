"""One block of bytes in, one out. `codec.py` has the contract that each codec meets."""
