"""The map, and the costmap filters that are laid over it."""
