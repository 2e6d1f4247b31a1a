"""Seeded Monte Carlo studies of the tracker, each described by a small file."""
