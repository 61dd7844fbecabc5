# Every setting, with its default. Change one on the command line: fleet.size=500
defaults:
  - _self_
  - selector: lis
  - mechanism: mpoa
  - mobility: trips
  - channel: spells
  - protocol: fixed
  - behaviour: honest
  - audit: none
  - trainer: batched
  - aggregator: fedavg
  - model: network
  - partition: recorded
  - dataset: accidents     # it comes last, since it may choose a model and a partition
  - override hydra/help: sim
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

task: run                  # run | check (print what the inputs hold) | map | report | tune
results: null              # the run or sweep that task=report draws again, or several as [a,b]
resume: null               # the run or sweep to finish

seed: 0
rounds: 50
learners: 10               # N, the vehicles selected in a round
threads: 1                 # one a run is fastest; run seeds side by side instead
device: cpu                # where PyTorch trains, e.g. cuda or mps; a GPU does not repeat exactly

accidents:
  path: null               # a file, list, folder or pattern; dft downloads; null is synthetic
  years: null              # keep only these years, e.g. [2019,2020] (dft needs them)
  count: 140000            # how many synthetic records
  columns: null            # your own headers, e.g. '{severity:Grade,date:When}'; null finds them
  date_order: null         # day_first | month_first, for 4/1/2005; null lets the table show it

traffic:
  path: null               # as for accidents; null is the embedded totals for 2015
  years: null
  areas: authority         # authority | district: what is clustered into significant areas
  columns: null            # as for accidents

districts:
  path: null               # any map that GeoPandas reads; null is Britain, or cells elsewhere
  code_column: null        # these four are found in the file where that is possible
  name_column: null
  crs: null
  layer: null
  region: null             # simulate only these, e.g. [Kent,London]; null follows the data
  cell_m: null             # the size of the cells laid over data with no map; null follows its extent

roads:
  path: null               # lines, OpenStreetMap or a SUMO network; null drives across the districts
  crs: null
  layer: null

trace:
  path: null               # GPS tables, taxi traces, GPX, ns-2 or SUMO's output, in place of trips
  network: null            # SUMO's .net.xml, which places its local coordinates
  offset: null             # or that file's netOffset, as [x,y], with crs
  crs: null
  columns: null            # '{vehicle:taxi}', or '[vehicle,time,x,y]' with no header; null finds them
  time_format: null        # seconds | milliseconds | hhmmss | excel_days | day_first | month_first
  gap_seconds: 120         # a longer silence is a lost link
  repeat: false            # play a short trace again, with the link down at each seam

fleet:
  size: 100                # I; a trace brings its own vehicles
  records_per_second: 100  # the median speed of local training
  speed_spread: 0          # the standard deviation of the logarithm of that speed
  ghz: null                # the median processor, in place of records_per_second
  cycles_per_record: null  # of training; measured counts the model's FLOPs; null is six a weight

link:                      # for channel=spells; pairs are [sparsest district, busiest district]
  outages: true            # false: a link fails only in the gaps of a trace
  up_minutes: [180, 600]   # the mean spell with a link
  down_minutes: [60, 20]   # the mean spell without
  megabits: [2, 20]        # per second, down and up

energy:
  capacitance: 1.0e-28     # κ: training takes κ × cycles × f² joules
  sending_watts: null      # the power drawn during an upload; null is the channel's 23 dBm
  price: 0                 # the money that a joule costs a vehicle, which adds to its ξ

compression:               # of each upload
  bits: null               # for each value, from 2 to 16; null sends 32-bit floats
  keep: 1                  # the share of the change's entries that is sent, the largest first

log:
  iid: true                # false: fixed routes, and each vehicle has a bias between classes
  alpha: 9                 # α of that bias; smaller is stronger
  visible_minutes: 60      # how long a passing vehicle can see an accident, or any other sample

qoi:
  target: quota            # quota: Y asks for a vehicle's own best districts | national: for all
  locations: null          # districts a weekday; null follows the map (20 in Great Britain)
  records: null            # records in each; null follows the data (5 for a year)
  window_minutes: 10080    # how long a log remembers
  resale: true             # false: a vehicle's ζ counts only what it has not sold before

schedule:
  warmup_minutes: 10080
  round_minutes: 1440
  deadline_minutes: null   # the time to deliver, from the contracts; null is a tenth of the round

market:                    # money is per unit of ζ
  types: 10                # J, equally likely, with θ_j = j
  true_type: null          # null is the highest
  value: 12                # λ
  price: 21                # υ, the unit price of the first offers
  unit_cost: 5             # the mean of ξ
  cost_spread: 0           # ξ is uniform on unit_cost × (1 ± this)
  budget_per_vehicle: 25   # B_max / N
  worth_scale: 1           # a in ω(t) = a χ exp(−b t)
  worth_decay: 0.01        # b
  worth_measure: accuracy  # χ: accuracy | skill (the share of the pooled skill)

learner:
  steps: 20
  epochs: null             # passes through a vehicle's records, in place of steps
  batch_size: 64
  rate: 0.01               # the step size is rate / (1 + rate_decay × t)
  rate_decay: 1
  optimizer: adam          # adam | sgd
  loss: squared            # squared | cross_entropy
  class_weights: null      # balanced | aligned | a weight for each class, as [a,b,c]
  proximal: 0              # μ of FedProx
  weight_decay: 0
  hidden: [128, 64]        # the layers of network and mlp; [] is a logistic regression

evaluation:
  split: test              # validation: judge on a part of the training records, for tuning
  test_share: 0.2
  split_seed: 0            # every seed shares one split, unless this is '${seed}'
  pooled_steps: null       # steps of the pooled reference (not on accidents); null follows the data
  metrics: []              # your own, as '[module.function]', each of (labels, probabilities)
  round_records: null      # score each round on this many test records; the final scores use all

convergence:
  measure: null            # accuracy | skill; null is accuracy wherever that can be learned
  skill_share: 0.5         # by skill, a run has converged at this share of the pooled skill
  accuracy_share: 0.8      # by accuracy, at this share of the way from the base rates to pooled
  accuracy: null           # or at this accuracy, e.g. 0.97
  stop_at_target: false    # stop once the run has converged
  stop: false              # stop once the global loss has settled:
  tolerance: 0.001         # it stayed within a band this wide
  patience: 5              # for this many rounds

output:
  events: true             # the Parquet files of visits, links and observations
  report: true             # report.html and figures/; task=report draws them later
  tensorboard: false       # log the rounds to tensorboard/; it needs the extra of that name

tuning:                    # for task=tune, which gives every method of a sweep the same search
  trials: 32               # the candidates for each method
  seeds: [100, 101]        # each candidate runs with these, on validation records
  measure: null            # a measure of runs.csv; null is the final accuracy or skill
  space:                   # the values to try, in order of size; null leaves a setting out
    learner:
      rate: [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3]
      rate_decay: [0, 0.03, 0.1, 0.3, 1]
      steps: [5, 10, 20, 50, 100, 200]
      weight_decay: [0, 0.0001, 0.001]
  chosen: []               # the search lists here what it chose for a run

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: multirun/${now:%Y-%m-%d_%H-%M-%S}
  job:
    name: sim
    chdir: false
