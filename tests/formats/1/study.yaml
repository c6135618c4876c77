version: 1
title: A study in format 1
model: {mean: [0, 1], sd: 50%, correlation: 0.2}
quantities: {sf: {from: 5, to: 15, count: 3}, isf: 1%}
methods: [auto, crude]
n: 1e4
