"""vlcar: an archiver that picks a code for each piece of data and shows why."""
