"""The tracker, its buffer, association and track life."""
