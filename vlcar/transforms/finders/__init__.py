"""Where each format keeps its streams. A finder trusts no length, and never raises."""
