"""Speed and accuracy beside other trackers. `scripts/benchmark` runs them."""
