"""What kind of data a file holds. Only encoders ask, and the answer is only a hint."""
