"""Parameters: declared once, checked on loading."""
