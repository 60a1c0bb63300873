"""Files sent over HTTP: kept in storage with a record, then imported in the background."""
