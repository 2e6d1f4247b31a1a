"""One in-sequence step of the whole tracker: scenes, starts, track life and association."""
