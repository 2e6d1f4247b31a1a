"""From a recording to a tuned configuration."""
