"""Users, their participants and tokens, and every decision on what a user may do."""
