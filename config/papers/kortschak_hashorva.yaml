authors: Kortschak and Hashorva
subject: Sums of log-elliptical risks

models:
  independent: &ten_terms
    mean: {from: -9, to: 0, count: 10}
    variance: {from: 1, to: 10, count: 10}
  medium: {<<: *ten_terms, correlation: 0.4}
  high: {<<: *ten_terms, correlation: 0.9}

templates:
  table: &table
    n: 1e7
    rows: runs
    runs:
      RN: {method: modified_polar}
      MAK: {method: modified_ak}
      IS: {method: variance_scaling}
      IS-CE: {method: cross_entropy, options: {pilot: 1e5}, shown_failing: true}
      ISVE: {method: isve}
      ISVE-CE: {method: isve_ce, options: {pilot: 1e5}}
      CMC: {method: crude}
    columns: {estimate: , sd: , cv: , seconds: , efficiency: }
    baseline: CMC
    seconds_per: 5e5

tables:
  1: {<<: *table, model: independent, thresholds: 20000}
  2: {<<: *table, model: independent, thresholds: 40000}
  3: {<<: *table, model: independent, thresholds: 500000}
  4: {<<: *table, model: medium, thresholds: 20000}
  5: {<<: *table, model: medium, thresholds: 40000}
  6: {<<: *table, model: medium, thresholds: 500000}
  7: {<<: *table, model: high, thresholds: 20000}
  8: {<<: *table, model: high, thresholds: 40000}
  9: {<<: *table, model: high, thresholds: 500000}
