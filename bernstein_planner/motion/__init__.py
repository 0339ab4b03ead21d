"""Trajectories in time: cutting and joining them, braking, and time scaling."""
