"""Docks: where one is, where to stage for it, the moves in and out, and Nav2's requests."""
