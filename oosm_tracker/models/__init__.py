"""Motion and sensor models, and the small-matrix algebra that they stand on."""
