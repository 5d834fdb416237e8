"""Many runs: measurements, comparisons, saved baselines and sweeps."""
