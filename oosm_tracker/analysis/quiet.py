"""Silence for runs that are trials, not the user's own."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quietly() -> Iterator[None]:
    """Keep back the warnings of trial runs, which say nothing about the user's settings."""
    logger = logging.getLogger("oosm_tracker")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
