# Our rule makes each weight a running mean over the records that bear on it.
# It needs learner.optimizer=sgd, and works best with learner.hidden=[].
_target_: learning.Evidence
prior: 100
