"""The papers' methods for Kalman and IMM filters."""
