# @package _global_
# This pairs our selector with the best learner that we found on 2015's validation records.
# Add selector=lis to give the paper's selector the same learner.
defaults:
  - override /selector: coverage
  - override /aggregator: evidence
learner:
  hidden: []
  optimizer: sgd
  loss: cross_entropy
  class_weights: aligned
  rate: 0.1
  rate_decay: 0
