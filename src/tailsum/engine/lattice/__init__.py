"""Sums of independent terms without sampling: an exponentially tilted FFT on a lattice.

route     which models come here, and the return to sampling of what is declined
solving   thresholds or probabilities → values with estimated errors, by ever finer lattices
effects   what each term does to the sum, for shares and sensitivities
window    the law of the sum on one lattice
summands  the input
"""
