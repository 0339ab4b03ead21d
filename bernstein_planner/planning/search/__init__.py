"""Searches and closed forms that propose seeds: rough ways for the optimiser to start from."""
