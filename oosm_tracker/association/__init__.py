"""One in-sequence step of the tracker: association, filtering and track life."""
