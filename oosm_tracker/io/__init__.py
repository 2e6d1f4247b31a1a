"""Measurements in and tracks out: logs, bags, message fields and transforms. No ROS needed."""
