"""Building codes and measuring them. Each function returns findings, and prints nothing."""
