"""Measurements of speed, load and operating characteristics. Run each as `python -m benchmarks.NAME`."""
