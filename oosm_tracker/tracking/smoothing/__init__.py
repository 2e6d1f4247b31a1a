"""The corrected past: the estimates that replay stores, smoothed by what came after them."""
