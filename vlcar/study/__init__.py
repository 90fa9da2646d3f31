"""`explain` and `compare`, and the means of showing a report that they share."""
