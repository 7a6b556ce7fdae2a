"""Units as headings give them."""

import unicodedata

# Each group is one unit, for our purposes. In oil, a mg/L is within a seventh of a mg/kg.
_GROUPS = (
    "μl/l ppm ppmv 10-6 ×10-6 mg/l mg/kg μg/g",
    "ppb nl/l μg/l μg/kg",
    "mn/m dyn/cm",
    "°c degc",
    *["%", "ml/l", "g/l", "n/m", "v", "kv", "a", "ma", "μa", "°f", "k", "Ω", "μΩ", "mΩ", "kΩ", "MΩ", "GΩ"],
)
_GROUP_OF = {unit: number for number, group in enumerate(_GROUPS) for unit in group.split()}


def unit_group(text: str) -> int | None:
    """None if the text is not a unit that is known here."""
    unit = "".join(unicodedata.normalize("NFKC", text).split()).strip("()[]")
    unit = unit if unit.endswith("Ω") else unit.lower()  # mΩ is not MΩ
    return _GROUP_OF.get(f"μ{unit[1:]}" if unit.startswith("u") else unit)
