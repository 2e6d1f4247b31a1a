"""The fit of paths, errors and calibration to a whole recording, in hindsight."""
