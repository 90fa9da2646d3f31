"""Reading and writing zip."""
