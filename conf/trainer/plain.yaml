# One vehicle after another, with autograd.
_target_: learning.PlainTrainer
