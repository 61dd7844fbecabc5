# @package _global_
learners: 10
log:
  iid: false
