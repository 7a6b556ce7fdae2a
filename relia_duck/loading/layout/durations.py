"""Units of time, as a heading or a cell ends with one."""

import re
import unicodedata

# The hours in each. A year is 8,766 hours everywhere in the product.
_HOURS = {
    "h|hrs?|hours?|小时数?": 1,
    "d|days?|天数?|日": 24,
    "wks?|weeks?|周数?": 168,
    "mos?|months?|个?月数?": 730.5,
    "a|y|yrs?|years?|年[数限]?": 8766,
}


def split_duration(text: str) -> tuple[str, float | None]:
    """The text without its closing unit of time, and the hours in that unit. The unit may be in brackets."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    for pattern, hours in _HOURS.items():
        unit = rf"(?:(?<![a-z])|(?=[^a-z]))(?:in[ _])?(?:单位:?)?(?:{pattern})"
        if match := re.search(rf"[\s_/,(\[]*{unit}\.?[)\]\s]*$", folded):
            return folded[: match.start()], hours
    return text, None
