"""ROS messages to scans, tracks to messages and markers, and transforms. It needs no rclpy."""
