"""CSV logs and bags, read and written, and a recording's clock."""
