# Did mood change? waves.csv holds 300 simulated people's ratings at two times.
#
#   dfa run specs/waves.yaml
version: 1
data: waves.csv
scale: [1, 5]
waves: {before: "*_t1", after: "*_t2"}
factors:
  mood: [calm, glad, rested, lively, hopeful]
