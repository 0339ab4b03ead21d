"""A problem among a scenario's obstacles. It is imported only for a problem that has a world."""
