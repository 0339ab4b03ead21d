"""Lasers and point clouds: fixed returns, movers and known free space."""
