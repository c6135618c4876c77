"""Guards that keep arithmetic within the range of a double. None of them affects an answer."""

import math

#: Added to a divisor, or under a log, that may be 0.
TINY = 1e-300
#: The same for a number that will be squared or cubed.
SMALL = 1e-100
#: Stands for ∞ where two infinities would otherwise be subtracted.
HUGE = 1e300
#: Stands for log 0 where it serves as a unit. Unlike −`HUGE`, it leaves digits for what is added.
LOG_ZERO = -1e15
#: Exponents are capped at this, so that sums and modest multiples of the result stay finite.
MAX_EXPONENT = 600.0
#: The largest exponent of a threshold that is returned as a plain number.
MAX_LOG_THRESHOLD = 700.0
#: Stands for an infinite distance along a line, in standard deviations. Its square is finite.
FAR = 1e9
#: A sum that is within this share of a threshold is at it, if the law has atoms.
TIE = 1e-11

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
