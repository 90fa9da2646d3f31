"""Other programs' archives."""
