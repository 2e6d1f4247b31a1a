"""The simulator, relay, player and demo, and the build of messages after a pip install."""
