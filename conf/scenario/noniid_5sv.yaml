# @package _global_
learners: 5
log:
  iid: false
