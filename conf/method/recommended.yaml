# @package _global_
defaults:
  - override /selector: coverage
