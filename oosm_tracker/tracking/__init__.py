"""The tracker: it checks scans, hands them to a method, and counts what happens."""
