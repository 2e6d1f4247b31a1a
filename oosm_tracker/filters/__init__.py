"""The in-sequence steps: Kalman, IMM and particle filters."""
