"""Where the robot is, from TF and odometry."""
