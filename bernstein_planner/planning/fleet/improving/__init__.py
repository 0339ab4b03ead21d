"""Making a fleet's first plan on the roadmap quicker, for as long as that pays."""
