"""`find` and `grep`, written against `OpenArchive` so that they take an archive of any format."""
