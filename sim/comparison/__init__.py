"""A sweep as an answer: what varies, means over seeds, and differences paired by seed."""
