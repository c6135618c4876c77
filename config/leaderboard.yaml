# The contest: the CPU time that each method needs for a true error of 1%, 0.1% and 0.01%, on every
# problem of the papers' tables and of problems.yaml. docs/leaderboard.md gives the rules.
#
# To enter a method, add its name, or "file.py:Class" with a path from this folder. That runs the file.
methods:
  - auto  # the default call, with the target as its tolerance
  - conditional_qmc  # line sampling alone, at a given n
  - crude
  - variance_scaling
  - cross_entropy
  - isve
  - isve_ce
  - asmussen_kroese
  - modified_ak
  - polar
  - modified_polar
  - marginal_mixture
  - max_tilt
  - stratified_tilt
  - sequential
  - sequential_tilt
  - gulisashvili_tankov
  - conditional_density
  - dingec_hormann

# Sets of options, for a method that enters with more than its defaults. Its best counts.
versions:
  dingec_hormann: [{version: plain}, {version: radial}]

# The method that is compared with the best of the others.
challenger: auto

# The rivals that are not from the five papers. Results are given with and without them.
later: [dingec_hormann]

# Each entry is a target, and the name of its files. The default run draws the stored results of
# `leaderboard`. A method's effort rises until drawing takes over `seconds` of CPU time a call, and
# each call is repeated from `seeds` seeds, which are at least 8.
editions:
  leaderboard: {seconds: 0.03, seeds: 8}
  leaderboard_many_seeds: {seconds: 0.3, seeds: 20}
