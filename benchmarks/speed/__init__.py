"""The table of docs/performance.md. Run it with `python -m benchmarks.speed`."""
