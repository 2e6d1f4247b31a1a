"""What to do with a late scan: one module for each family of methods."""
