"""New Zealand volumes: EIEP3, EIEP13A and the `volumes` table, all read into one kind of frame."""
