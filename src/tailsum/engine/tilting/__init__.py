"""Scenarios for very many independent terms, by exponential tilting and rejection.

The cost of a draw goes by what occurs in it, and not by what might, as that of a line does. The
event is always S > x here; for a left tail, every term changes its sign.

Exponential tilting (Siegmund 1976) suits light tails, but a heavy tail has no moment generating
function. So the outcomes are stratified by their largest occurrence. Within a stratum all sizes are
capped, and can be tilted. The lowest stratum holds the ways in which many terms add up to the
event, and the highest those in which one big jump makes it.

- `cells`: the law of each size, cut into cells of its normal score.
- `strata`: the strata, each with its tilt and its Chernoff bound.
- `proposal`: draws from one stratum, with their exact likelihood ratios.
- `rejection`: keeps some of those draws as scenarios.
"""
