"""What a replay asks of the planner, and what it writes: a bag, measures and a page."""
