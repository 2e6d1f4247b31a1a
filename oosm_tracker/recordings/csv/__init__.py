"""Measurement logs and track files."""
