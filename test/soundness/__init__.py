"""An independent dense sampler and a seeded generator of scenarios, for tests and benchmarks."""
