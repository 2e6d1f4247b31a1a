"""Self-contained HTML reports with plots that zoom."""
