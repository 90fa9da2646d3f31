"""Building the wheels and the manual page, and running each wheel on its system."""
