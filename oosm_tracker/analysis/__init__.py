"""Studies, metrics, and advice from recordings."""
