"""What the API and the portal share."""
