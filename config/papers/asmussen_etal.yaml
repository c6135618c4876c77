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
