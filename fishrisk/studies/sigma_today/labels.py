"""What a Stock SMART series measures, judged from its unit and description."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

_MULTIPLES = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9, "trillion": 1e12}
_TONNES_IN = {
    r"\b(metric? tons?|tonnes?|mt|t)\b": 1.0,
    r"\b(pounds?|lbs?)\b": 0.00045359237,
    r"\b(kilograms?|kg)\b": 1e-3,
    r"\bgrams?\b": 1e-6,
}
_COUNT = r"number|eggs|larvae|pups|sharks|fish|illions"
_NOT_ESTIMATES = {
    "salmon count": r"salmon|escapement|returns",
    "survey index": r"survey|index|cpue|area.swept|annualized|density",
    "ratio": r"\bratio\b|depletion|multiplier|/ ?(b|ssb|ssf)",
    "recruitment": r"recruit",
}
_WEIGHTS = {
    "gonad weight": r"gonad",
    "male biomass": r"^(?!.*female).*\bmales?\b",
    "exploitable biomass": r"exploitable",
    "spawning biomass": r"spawn|mature|ssb|female|reproductive|fecundity",
}
_OUTPUT = r"egg|larvae|pup|oocyte|fecundity|output"


@dataclass(frozen=True)
class Label:
    """`scale` turns a value into tonnes or a plain count. `fault` says why it is no estimate."""

    quantity: str
    scale: float
    female: bool
    wording: str  # the description without its order, punctuation and asides
    fault: str


@lru_cache(maxsize=4096)
def read_label(units: str, description: str, stock: str = "") -> Label:
    """The meaning of one series' labels. The stock's name only tells salmon from the rest."""
    units, description = (" ".join(text.casefold().split()) for text in (units, description))
    both = f"{description}; {units}"
    fault = _first_match(_NOT_ESTIMATES, both)
    if re.search(r"\bsalmon\b(?! shark)", stock.casefold()):
        fault = "salmon count"
    tonnes = [scale for pattern, scale in _TONNES_IN.items() if re.search(pattern, units)]
    if tonnes:
        quantity = _first_match(_WEIGHTS, description) or "total biomass"
    else:
        quantity = "spawning output" if re.search(_OUTPUT, both) else "numbers"
    multiples = [size for word, size in _MULTIPLES.items() if word in units]
    multiples += map(float, re.findall(r"\d+(?:\.\d+)?(?:e\d+)?", units.replace(",", "")))
    scale = math.prod([*tonnes[:1], *multiples])
    known = (tonnes or re.search(_COUNT, units)) and not re.search(r"[/^]|\bper\b", units)
    # Any other number, as in "mt, age 3+", is no multiple. One real label has "x 1000001".
    tens = all(f"{size:.4e}".startswith("1.0000") for size in multiples)
    if not (known and tens and 0 < scale < math.inf):
        fault, scale = fault or "unit not understood", 1.0
    words = re.findall(r"[a-z0-9]+", re.sub(r"\(.*?\)", "", description))
    female = "female" in description and not re.search(r"\bmales?\b", description)
    return Label(quantity, float(scale), female, " ".join(sorted(words)), fault)


def _first_match(patterns: dict[str, str], text: str) -> str:
    return next((name for name, pattern in patterns.items() if re.search(pattern, text)), "")
