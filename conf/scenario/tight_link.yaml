# @package _global_
# Three days of hourly rounds, with slow links, slow and fast vehicles, and a minute to deliver.
rounds: 72
schedule:
  round_minutes: 60
  deadline_minutes: 1
link:
  up_minutes: [5, 60]
  down_minutes: [5, 1]
  megabits: [0.05, 2]
fleet:
  records_per_second: 80
  speed_spread: 0.8
