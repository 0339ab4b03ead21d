"""Checks of a robot's set-up, which are the same for a live robot and for a bag."""
