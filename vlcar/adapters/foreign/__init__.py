"""Reading and writing tar and zip, one member after another."""
