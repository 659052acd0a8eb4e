"""Rigs, packs and measurements that both the tests and the benchmarks use."""
