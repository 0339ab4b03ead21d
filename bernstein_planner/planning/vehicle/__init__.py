"""Planning for one vehicle: which seeds are tried, in what order, and when to stop."""
