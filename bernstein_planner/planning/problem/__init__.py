"""One vehicle's request, prepared: its ends, limits and traffic, and the unknowns of a plan."""
