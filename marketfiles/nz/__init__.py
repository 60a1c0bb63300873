"""New Zealand's formats."""
