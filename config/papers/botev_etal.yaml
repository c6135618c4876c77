authors: Botev, Salomone and MacKinlay
subject: The cdf, the density and the right tail

models:
  rising_variances: {mean: 0, variance: {from: 1, to: 20, count: 20}}
  ten_terms: {mean: {from: -9, to: 0, count: 10}, variance: {from: 1, to: 10, count: 10}}
  fifty_terms: {mean: {from: 0, to: 0.25, count: 50}, sd: 0.25, correlation: 0.25}
  first_dominates:
    mean: 4
    cov: [[1, 2, 2, 2], [2, 5, 4, 4], [2, 4, 4.5, 4], [2, 4, 4, 4.5]]
  five_standard: {d: 5, mean: 0, sd: 1}
  standard_low: {d: 32, mean: 0, sd: 1, correlation: 0.1}
  standard_medium: {d: 32, mean: 0, sd: 1, correlation: 0.5}
  standard_high: {d: 32, mean: 0, sd: 1, correlation: 0.9}
  asian:
    kind: path_average
    spot: 50
    volatility: 0.25
    rate: 0.07
    maturity: 0.3333333333333333
    steps: 88
    include_spot: true
  thirty_independent: {d: 30, mean: 0, sd: 0.25}
  ten_correlated: {d: 10, mean: 0, sd: 0.25, correlation: 0.9}
  squared:  # Σ·Σ of ten_correlated: 0.25⁴·(1 + 9·0.9²) on the diagonal, 0.25⁴·(2·0.9 + 8·0.9²) off it
    {d: 10, mean: 0, variance: 0.0323828125, correlation: 0.9987937273823885}
  thirty_correlated: {d: 30, mean: 0, sd: 0.25, correlation: 0.9}
  sixty_terms: {d: 60, mean: 0, sd: 1, correlation: 0.5}
  ten_weak: {d: 10, mean: 0, sd: 0.25, correlation: 0.2}
  ten_standard: {d: 10, mean: 0, sd: 1, correlation: 0.5}

templates:
  left_tail: &left_tail
    quantity: cdf
    n: 1e6
    runs:
      tilted: {method: sequential_tilt}
      GT: {method: gulisashvili_tankov, shown_failing: true}
    columns: {estimate: , rel_error_pct: , wnrv: }
    note: The shift of GT is a reconstruction.
  density: &density
    quantity: pdf
    n: 1e6
    runs:
      cdf: {method: sequential_tilt, quantity: cdf}
      push-out: {method: sequential_tilt}
      Asmussen: {method: conditional_density}
    columns:
      estimate: [cdf, push-out]
      rel_error_pct: [push-out, Asmussen]
      wnrv: [push-out, Asmussen]
  convergence: &convergence
    kind: convergence
    model: five_standard
    threshold: 8.243606353500642  # the mean of the sum, 5 exp(1/2)
    powers: [7, 16]
    sets: 100

tables:
  1: {<<: *left_tail, model: rising_variances, thresholds: [12, 10, 8, 6, 4, 3, 2, 1]}
  2: {<<: *left_tail, model: ten_terms, thresholds: [1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6]}
  3: {<<: *left_tail, model: fifty_terms, thresholds: {from: 40, to: 22, count: 10}}
  4:
    model: first_dominates
    quantity: cdf
    n: 1e6
    thresholds: [10, 1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6]
    runs:
      untilted: {method: sequential}
      tilted: {method: sequential_tilt}
    columns: {estimate: , rel_error: }
    printed_errors_are_fractions: true
    note: Relative errors are fractions, as are those that the paper heads as percent.
  5: {<<: *density, model: standard_medium, thresholds: [140, 100, 80, 60, 50, 40, 30, 20, 15]}
  6: {<<: *density, model: ten_terms, thresholds: [500, 100, 30, 15, 7, 3, 1, 0.5]}
  7:
    model: thirty_independent
    n: 1e7
    thresholds: {from: 30, to: 90, count: 21}
    runs:
      stratified: {method: stratified_tilt}
      AK: {method: asmussen_kroese, options: {terms: last}, shown_failing: true}
      boosted: {method: variance_scaling, shown_failing: true}
    columns: {estimate: [stratified, AK], rel_error_pct: }
    note: The boosted estimator's θ solves E S = γ; the paper does not state its own.
    finding: >-
      The sum can reach γ by all terms rising together or by one jumping. Where both matter, a
      single tilt for each maximum sees only one of them.
  8:
    model: ten_correlated
    n: 1e6
    thresholds: [15, 20, 40, 60, 100, 500, 1000, 1500, 2500, 3500]
    runs:
      asymptotic: {method: asymptotic, shown_failing: true}
      stratified: {method: stratified_tilt}
    columns: {estimate: , ci95_halfwidth: [stratified], rel_deviation: [stratified]}
    baseline: asymptotic
    finding: >-
      The printed estimates do not belong to the stated model, although the asymptotic column does.
      So the table does not show where the approximation becomes useful.
    reading:
      model: squared
      cause: covariance Σ·Σ, as if Σ had been used in place of its Cholesky factor
      truth: {method: conditional_qmc}
      note: The rows that still differ print intervals narrower than the column's scatter.
  9:
    model: thirty_correlated
    n: 1e6
    thresholds: [40, 100, 150, 200, 400, 1e3, 1e4]
    runs:
      stratified: {method: stratified_tilt}
      ISVE:
        method: isve
        row_options: {theta: [0.5, 0.6, 0.75, 0.8, 0.9, 0.95, log]}
        shown_failing: true
    columns: {estimate: , theta: [ISVE], rel_error_pct: , wnrv: }
    note: The paper gives no θ for the last row; here it is 1 − 1/(log γ)².
  10:
    model: sixty_terms
    n: 1e6
    thresholds: {from: 600, to: 3300, count: 10}
    runs:
      stratified: {method: stratified_tilt}
      ISVE: {method: isve, options: {theta: log}, shown_failing: true}
    columns: {estimate: , rel_error_pct: , wnrv: }
    note: The paper gives no θ for ISVE; here it is 1 − 1/(log γ)².
  11:
    model: ten_weak
    n: 1e6
    thresholds: {from: 15, to: 30, count: 16}
    runs:
      MAK: {method: modified_ak, shown_failing: true}
      stratified: {method: stratified_tilt}
    columns: {estimate: , rel_error_pct: , wnrv: }

figures:
  1:
    <<: *convergence
    quantity: cdf
    runs:
      tilted: {method: sequential_tilt, printed_slope: -0.93}
  2:
    kind: curves
    models: {ρ = 0.1: standard_low, ρ = 0.5: standard_medium, ρ = 0.9: standard_high}
    quantity: pdf
    method: sequential_tilt
    sampler: sobol
    n: 65536
    thresholds: {from: 1.5, to: 150, count: 100}
    note: >-
      The paper does not list its values of ρ. At full size, these Sobol points are about as precise
      as a million random ones.
  3:
    <<: *convergence
    quantity: pdf
    runs:
      push-out: {method: sequential_tilt, printed_slope: -0.92}
      Asmussen: {method: conditional_density, printed_slope: -0.67}
  4:
    kind: conditional_path
    model: asian
    threshold: 30
    n: 2000
    printed_rate: 5.9%
    printed_probability: 2e-11
  5:
    kind: sweep
    model: thirty_independent
    n: 1e7
    threshold: 45
    runs:
      boosted: {method: variance_scaling}
    option: theta
    symbol: θ
    values: {from: 0, to: 0.99, count: 100}
    printed_minimum: [0.71, 23%]
    note: These errors rest on a handful of hits, so the smallest of them is a matter of luck.

extras:
  error_bars:
    place: Lemma 1 and Corollary 2
    claim: ISVE's sample variance is unreliable, and that of the stratified estimator (12) is not
    cases:
      Ten terms:
        model: ten_standard
        thresholds: [1e2, 1e3, 1e4, 1e6, 1e8, 1e10]
        n: 5e4
        seeds: 32
        truth: {method: conditional_qmc, n: 65536}
        runs:
          ISVE: {method: isve, options: {theta: log}}
          stratified: {method: stratified_tilt}
    shows: [true_error, reported_error, reported_over_true]
    checks:
      - {case: Ten terms, run: ISVE, statistic: reported_over_true, take: last, at_most: 0.5,
         says: "At γ = {at}, ISVE's true error is {inverse} times the error that it reports"}
      - {case: Ten terms, run: stratified, statistic: reported_over_true, take: last, at_least: 0.5, at_most: 2,
         says: "There the stratified estimator reports {value} times its true error"}
      - {case: Ten terms, run: stratified, statistic: reported_over_true, take: least, at_least: 0.5,
         says: "On the way, at γ = {at}, its true error is {inverse} times the reported one"}
    note: >-
      Both results are about the limit, but the verdict also counts the way there. The lemma is on
      ISVE's estimate of the maximum; the error here is that of all of ISVE.
  left_tilt:
    place: program (3)
    claim: The tables' left tilt is the solution of the program as printed
    cases:
      Table 1: &program
        table: 1
        model: rising_variances
        quantity: cdf
        thresholds: [12, 8, 4, 2, 1]
        n: 1e6
        runs:
          program (3): {method: sequential_tilt, options: {tilt: printed}}
          last coordinate 0: {method: sequential_tilt}
      Table 2: {<<: *program, table: 2, model: ten_terms, thresholds: [1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6]}
      Table 3: {<<: *program, table: 3, model: fifty_terms, thresholds: [40, 30, 22]}
    shows: [tilt, cv, cv_over_printed]
    checks:
      - &matched {case: Table 1, run: program (3), statistic: cv_over_printed, take: median, at_least: 0.8, at_most: 1.25,
                  says: "On Table 1, the program's solution typically gives {value} times the CV that the table prints"}
      - {<<: *matched, case: Table 2, says: "On Table 2 it gives {value} times the printed CV"}
      - {<<: *matched, case: Table 3, says: "On Table 3 the factor is {value}"}
    note: The two tilts differ only in the last coordinate of μ, which tailsum sets to 0.
