"""The compressors. `contender.py` has the contract, and `lineup.py` their names."""
