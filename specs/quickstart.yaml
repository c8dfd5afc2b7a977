# Which complaints go together? quickstart.csv holds a simulated diary: for each of 400 people,
# how often they noted each of eight complaints in a season.
#
#   dfa run specs/quickstart.yaml
#
# With no `family` the additive models that suit the data are compared, and with no `factors` they are searched for.
version: 1
data: quickstart.csv
loadings: unit
checks:
  - converged
  - {name: beats, factors: {}, by: 10}  # AIC is at least 10 below that of independence
  - {name: residual_correlation, max: 0.15}
