# The paper's Algorithm 1, repaired.
_target_: economics.Mpoa
tolerance: 0.001  # γ
