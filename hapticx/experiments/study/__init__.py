"""Studies: which trials they hold, the record of each, and the folder of those records."""
