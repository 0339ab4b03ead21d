"""The nodes' parameters: their tables, their checks and their values."""
