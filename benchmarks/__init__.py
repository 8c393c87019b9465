"""hapticx beside its alternatives. Run ``python -m benchmarks`` from the checkout."""
