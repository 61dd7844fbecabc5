# Ours: each weight is a running mean over the records that bear on it. For learner.hidden=[].
_target_: learning.Evidence
prior: 100
