"""Planning for several vehicles, each around the reservations of the others."""
