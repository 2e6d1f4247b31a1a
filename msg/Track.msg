# The estimate of one target. The TrackArray that holds it names its frame, components and modes.

# Stays with the target, and is never given to another.
string id

# The instant for which the estimate holds.
builtin_interfaces/Time stamp

# n values in the order of state_names: positions, then velocities, then the model's extras.
float64[] state

# Row-major n x n, positive definite.
float64[] covariance

# In the order of mode_names; empty for a filter with one model.
float64[] mode_probabilities

# True while the track is carried by prediction alone.
bool coasting

# The stamp of the newest detection that the track has used.
builtin_interfaces/Time last_detection
