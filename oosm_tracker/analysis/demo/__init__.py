"""The simulated world, and the demo that compares two methods in it."""
