"""Moves found jointly, for vehicles that keep displacing each other, and their timing."""
