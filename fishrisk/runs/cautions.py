"""Each warning once, whether it comes from a notebook, from the answer or from Python."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def is_said(words: str, said: Iterable[str]) -> bool:
    """Whether `words` stand whole in something said, or are that with a file's name in front."""
    words = words.strip().rstrip(".")
    whole = re.compile(rf"(^|[.:;] ){re.escape(words)}(\.?$|[.;] )", re.IGNORECASE)
    named = re.fullmatch(r"\S*[./\\]\S*: (.*)", words, re.DOTALL)
    return any(whole.search(one) or (named and named[1] == one.rstrip(".")) for one in said)


def unsaid(paragraphs: Sequence[str], said: Sequence[str]) -> list[str]:
    """Those that are new. A first one that ends in a colon makes one warning with the rest."""
    if paragraphs and paragraphs[0].endswith(":"):
        paragraphs = [" ".join(paragraphs)]
    new: list[str] = []
    for words in paragraphs:
        if words and not is_said(words, [*said, *new]):
            new.append(words)
    return new


class _Route:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.warn, self.usual = warn, warnings.showwarning

    def __call__(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is UserWarning:
            self.warn(str(message))
        else:
            self.usual(message, category, *place, **more)


def route_warnings(warn: Callable[[str], None]) -> None:
    """Until `release_warnings`, send Python's warnings for users to `warn`."""
    release_warnings()
    warnings.showwarning = _Route(warn)
    # This changes no rule, but makes Python forget what it showed during an earlier report.
    warnings.filterwarnings("default", category=UserWarning, append=True)


def release_warnings() -> None:
    if isinstance(warnings.showwarning, _Route):
        warnings.showwarning = warnings.showwarning.usual
