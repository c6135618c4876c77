"""Units as people write them in headers and cells, such as "$m", "kt CO2e" or "per year"."""

import re

from tailsum.readers.numbers import CURRENCY

_MONEY = rf"(?:{CURRENCY.pattern}|euros?|dollars?|pounds?)"
_MULTIPLE = r"(?:k|m|mm|mn|mio|bn|'?000'?s?|thousands?|millions?|billions?|lakhs?|crores?)"
_AMOUNT = rf"{_MULTIPLE}? ?{_MONEY} ?{_MULTIPLE}?"
_MEASURE = (
    r"(?:[kmgt]?g|[kmg]?t|tonnes?|tons?|lbs?|[kmgt]wh?|[kmgtp]j|k?m[23]?|l|ha|(?:mm)?(?:bbl|bo|boe)"
    r"|bcfg?|h|hrs?|hours?|days?|weeks?|months?|years?)(?: ?co2[ -]?e?q?)?"
)
_PERIOD = (
    r"(?:(?:events? |1 ?)?(?:per |/ ?)(?:year|yr|y|a|annum|quarter|month|week|day|hour)|p\.?a\.?)"
)
_ONE_YEAR = r"(?:1|one) ?(?:year|yr|y)|12 ?(?:months?|m)"


def is_money(text: str) -> bool:
    """Such as "EUR", "$m" or "thousands"."""
    return bool(re.fullmatch(rf"{_AMOUNT}|(?:thousand|million|billion)s?", text, re.IGNORECASE))


def is_period(text: str) -> bool:
    """Such as "per year", "1/yr", or the "1y" of a probability of default."""
    return bool(re.fullmatch(f"{_PERIOD}|{_ONE_YEAR}", text, re.IGNORECASE))


def is_unit(text: str) -> bool:
    """Whether an amount could be measured in it."""
    pattern = rf"(?:{_AMOUNT}|{_MULTIPLE}|{_MEASURE})(?: ?{_PERIOD})?"
    return bool(re.fullmatch(pattern, text, re.IGNORECASE))
