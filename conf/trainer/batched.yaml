# All of a round's vehicles at once.
_target_: learning.BatchedTrainer
