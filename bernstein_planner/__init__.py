"""Trajectories for unicycle-like robots, proven safe at every instant."""
