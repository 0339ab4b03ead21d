"""Free plans, one vehicle at a time in order of priority. See docs/fleets.md."""
