"""Scan matching: the error of the odometry, and when a driver really measures its beams."""
