"""The tracker's node."""
