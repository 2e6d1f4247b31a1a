"""The errors that a user can cause. Each message names the cause and the place."""


class TrackerError(Exception):
    """Root of this package's errors. The command line prints it as one line and exits 2."""


class ConfigError(TrackerError):
    """A parameter is unknown, out of range, or at odds with another."""


class InputError(TrackerError):
    """A scan, log or bag cannot be read."""
