"""The parts of the speed benchmarks; docs/performance.md gives the method."""
