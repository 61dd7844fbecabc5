"""The comparison of many runs: what varies, means over seeds, and differences paired by seed."""
