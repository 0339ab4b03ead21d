"""An imperfect robot in a flat world, for the demo, the tests and the benchmarks."""
