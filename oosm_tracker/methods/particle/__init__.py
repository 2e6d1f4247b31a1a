"""Liu's (2010) methods for particle filters."""
