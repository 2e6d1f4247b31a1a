"""What rviz shows: tracks, sensors and measurements, each kind in a namespace of its own."""
