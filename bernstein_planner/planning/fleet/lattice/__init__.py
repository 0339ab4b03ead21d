"""The fleet's roadmap, and one vehicle's timed route over it among the others."""
