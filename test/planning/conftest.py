"""Puts this folder on the path, so that the tests of each room can import `errands`."""
