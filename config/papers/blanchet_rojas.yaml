authors: Blanchet and Rojas-Nandayapa
subject: Sums of dependent variables

models:
  variance_gamma: &variance_gamma
    kind: elliptical
    mean: {from: -1, to: -10, count: 10}
    variance: {from: 10, to: 1, count: 10}
    correlation: 0.4
    radial: {lam: 1, chi: 0, psi: 4}
  rising_variances: {<<: *variance_gamma, variance: {from: 1, to: 10, count: 10}}
  kou:
    kind: kou
    prices: [70, 52]
    drift: 0.05
    cov: [[0.09, 0.06], [0.06, 0.25]]
    common_rate: 3
    common_mean: [-0.5, 0.1]
    common_cov: [[0.16, 0], [0, 0.36]]
    own_rates: [0.5, 1.5]
    own_means: [-0.2, 0.4]
    own_variances: [0.25, 0.09]
    horizon: 1
  unequal_lognormals:
    mean: {from: -1, to: -10, count: 10}
    variance: {from: 10, to: 1, count: 10}
    correlation: 0.4
  equal_lognormals: {d: 10, mean: 0, sd: 1, correlation: 0.4}
  unequal_paretos:
    margins:
      - {distribution: pareto, b: 1.5}
      - {distribution: pareto, b: 2}
      - {distribution: pareto, b: 2.5}
      - {distribution: pareto, b: 3}
    correlation: 0.4
    df: 4
  equal_paretos: {d: 4, margins: [{distribution: pareto, b: 2}], correlation: 0.4, df: 4}

tables:
  1:
    model: variance_gamma
    n: 1e5
    symbol: u
    thresholds: [1e5, 2e5, 3e5, 4e5, 5e5]
    runs:
      polar: {method: polar}
    columns: {estimate: , sd: , cv: , seconds: }
    note: The radius is read as in the paper's Example 3.
    finding: >-
      The first term alone exceeds u far more often than the printed values allow.
    reading:
      model: rising_variances
      cause: variances i in place of 11 − i
      truth: {method: modified_polar, n: 2e5}
      note: >-
        This cause is inferred: the reading was picked from many for its fit, and the printed values
        scatter about it as if n were a tenth of that stated.
  2:
    model: kou
    n: 1e7
    symbol: u
    thresholds: [1e6, 2e6, 3e6, 4e6, 5e6]
    runs:
      mixture: {method: marginal_mixture}
    columns: {estimate: , sd: , cv: , seconds: }
    note: The paper does not state the horizon.

extras:
  lognormal_mixture:
    place: Theorem 2
    claim: The marginal mixture is asymptotically optimal beyond Kou's model, here for lognormal sums
    cases:
      Unequal terms: &mixture
        model: unequal_lognormals
        symbol: u
        thresholds: [1e2, 1e3, 1e4, 1e6, 1e8, 1e12, 1e16, 1e32]
        n: 2e5
        truth: {method: conditional_qmc}
        runs:
          mixture: {method: marginal_mixture}
      Equal terms: {<<: *mixture, model: equal_lognormals}
    shows: [log_efficiency, cv, true_error]
    checks:
      - &optimal {case: Unequal terms, run: mixture, statistic: log_efficiency, take: last, at_least: 0.95,
                  says: "At u = {at}, the log of its second moment is {percent} of what an optimal estimator's tends to, for unequal terms"}
      - {<<: *optimal, case: Equal terms, says: "For equal terms it is {percent}"}
    note: The ratio of logs tends to 1 for an optimal estimator, and is ½ for crude Monte Carlo.
  pareto_mixture:
    place: Theorem 2
    claim: The marginal mixture is asymptotically optimal under any dependence, here for Pareto terms under a t copula
    cases:
      Unequal tails: &pareto {<<: *mixture, model: unequal_paretos, n: 1e5,
                              thresholds: [1e2, 1e3, 1e4, 1e6, 1e8, 1e12, 1e16]}
      Equal tails: {<<: *pareto, model: equal_paretos}
    shows: [log_efficiency, cv, true_error]
    checks:
      - {<<: *optimal, case: Unequal tails,
         says: "At u = {at}, the log of its second moment is {percent} of what an optimal estimator's tends to, for unequal tails"}
      - {<<: *optimal, case: Equal tails, says: "For equal tails it is {percent}"}
      # A small second moment proves nothing if the estimate is wrong.
      - &right {case: Unequal tails, run: mixture, statistic: true_error, take: last, at_most: 0.1,
                says: "Its true error there is {percent} for unequal tails"}
      - {<<: *right, case: Equal tails, says: "For equal tails it is {percent}"}
    note: >-
      The paper leaves the marginal sampler open. This one conditions a term on exceeding u/d, as its §1
      suggests. The ratio of logs tends to 1 for an optimal estimator, and is ½ for crude Monte Carlo.
