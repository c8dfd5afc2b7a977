# Does workload lead to burnout through strain? mediation.csv holds 500 simulated people's ratings.
#
#   dfa run specs/mediation.yaml
version: 1
data: mediation.csv
scale: [1, 5]
factors:
  workload: ["load*"]
  strain: ["strain?"]
  burnout: ["burn*"]
paths:
  strain: [workload]
  burnout: [workload, strain]
checks:
  - {name: path_effect, outcome: burnout, predictor: workload, effect: indirect, sign: positive}
