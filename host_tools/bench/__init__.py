"""The test bench, which tests and benchmarks share: rigs, boards, faults and one scorer."""
