"""Planning for several vehicles: by priorities, or jointly on a roadmap. See docs/fleets.md."""
