"""ROS messages read and written with no rclpy, and the timed trajectories that they carry."""
