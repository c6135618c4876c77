authors: Asmussen, Blanchet, Juneja and Rojas-Nandayapa
subject: Sums of correlated lognormals

models:
  independent: &ten_terms
    mean: {from: -9, to: 0, count: 10}
    variance: {from: 1, to: 10, count: 10}
  medium: {<<: *ten_terms, correlation: 0.4}
  high: {<<: *ten_terms, correlation: 0.9}

templates:
  table: &table
    n: 1e4
    rows: runs
    runs:
      AK: {method: asmussen_kroese}
      IS: {method: variance_scaling}
      CE: {method: cross_entropy}
      ISVE: {method: isve}
      CEVE: {method: isve_ce}
    columns: {estimate: , sd: , cv: , seconds: }

tables:
  1: {<<: *table, model: independent, thresholds: 25000}
  2: {<<: *table, model: independent, thresholds: 50000}
  3: {<<: *table, model: medium, thresholds: 25000}
  4: {<<: *table, model: medium, thresholds: 50000}
  5: {<<: *table, model: high, thresholds: 25000}
  6: {<<: *table, model: high, thresholds: 50000}

extras:
  isve_error:
    place: §4
    claim: ISVE's relative error vanishes as b grows, and the residual's θ matters
    cases:
      Against b: &isve
        model: high
        symbol: b
        thresholds: [1e3, 1e4, 1e6, 1e8, 1e12, 1e16, 1e24]
        n: 1e4
        seeds: 16
        truth: {method: conditional_qmc}
        runs:
          θ of §4: {method: isve, options: {theta: log}}
          θ of the tables: {method: isve}
      Against θ:
        <<: *isve
        thresholds: 25000
        n: 1e5
        sweep: {option: theta, symbol: θ, values: [0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99]}
        runs:
          θ given: {method: isve}
    shows: [ratio, cv, true_error]
    checks:
      - {case: Against b, run: θ of §4, statistic: true_error, take: growth, at_most: 0.1,
         says: "With the θ of §4, ISVE's true error falls {inverse}-fold between b = {first} and {last}"}
      - {case: Against θ, run: θ given, statistic: true_error, take: span, at_least: 3,
         says: "At b = 25,000, the worst θ between {first} and {last} gives {value} times the error of the best"}
    note: The error falls because the residual does, which a typical run misses.
