"""A checkpoint's key changes with anything that could change the result, and with little else."""

import dataclasses
import subprocess
import sys
import threading
import types

import numpy as np
import pandas as pd
import pytest

from fishrisk.parallel.digest import Undigestable, digest

CELL = """
import dataclasses, functools, math, typing
import numpy as np
import fishrisk as fr
TARGET = 0.3
TABLE = np.array([1.0, 2.0])
class Limits(typing.NamedTuple):
    low: float = 0.01
@dataclasses.dataclass
class Ramp:
    slope: float
    floor = 0.05
    @property
    def double(self): return 2.0 * self.slope
    def __call__(self, ssb): return max(self.floor, self.double * ssb)
class Cap:
    def __init__(self, top): self.top = top
def helper(ssb, depth=1):
    return helper(ssb, 0) if depth else math.sqrt(ssb) + 7
def make(scale):
    ramp, cap, limits = Ramp(1.5), Cap(9.0), Limits()
    def rule(ssb, trigger=100, *, power=3):
        kept = [TARGET * x + limits.low for x in TABLE if x in {1.0, 2.0}]
        return np.minimum(cap.top, scale * helper(ssb) * ramp(ssb) * kept[0] * fr.buffer(1, 0.4))
    return functools.partial(rule, trigger=50)
rule = make(0.8)
"""


def rule_from(source):
    namespace = {"__name__": "__main__"}
    exec(compile(source, f"cell-{len(source)}.py", "exec"), namespace)
    return namespace["rule"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("TARGET = 0.3", "TARGET = 0.31"),
        ("array([1.0, 2.0])", "array([1.0, 2.5])"),
        ("+ 7", "- 7"),
        ("+ 7", "+ 8"),
        ("sqrt", "log"),
        ("np.minimum", "np.maximum"),
        ("make(0.8)", "make(0.9)"),
        ("trigger=100", "trigger=101"),
        ("trigger=50", "trigger=51"),
        ("power=3", "power=4"),
        ("Ramp(1.5)", "Ramp(1.6)"),
        ("floor = 0.05", "floor = 0.06"),
        ("2.0 * self", "3.0 * self"),
        ("max(self", "min(self"),
        ("Cap(9.0)", "Cap(8.0)"),
        ("= 0.01", "= 0.02"),
        ("TARGET * x", "TARGET / x"),
    ],
)
def test_any_edit_to_a_users_rule_changes_the_digest(old, new):
    assert old in CELL
    assert digest(rule_from(CELL)) != digest(rule_from(CELL.replace(old, new)))


def test_digest_is_the_same_in_another_process_and_at_other_line_numbers():
    script = f"\n\n{CELL}\nfrom fishrisk.parallel.digest import digest\nprint(digest(rule))"
    other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert other.stdout.strip() == digest(rule_from(CELL + "unrelated = 1")), other.stderr


def test_lookalike_values_differ():
    point = dataclasses.make_dataclass("Point", ["x"])
    frame = pd.DataFrame({"a": [1.0, 2.0]})
    large = np.zeros(100_000)
    changed = large.copy()
    changed[50_000] = 1e-300
    values = [
        *(1, 1.0, True, "1", b"1", None, [1], (1,), {1}, {1: 1}, ["ab", "c"], ["a", "bc"]),
        *([[1], 2], [[1, 2]], np.zeros(4), np.zeros((2, 2)), np.zeros(4, int), large, changed),
        *(frame, frame * 2, frame.rename(columns={"a": "b"}), frame.set_axis([5, 6]), frame["a"]),
        *(pd.DataFrame({"a": ["x", None]}), pd.DataFrame({"a": ["y", None]}), point(1), point(2)),
    ]
    assert len({digest(value) for value in values}) == len(values)
    assert digest(np.asfortranarray(np.eye(3, k=1))) == digest(np.eye(3, k=1))


def test_a_users_own_module_counts_by_content():
    module = types.ModuleType("my_rules")
    rule = rule_from("def rule(ssb): return settings.TARGET")
    rule.__globals__["settings"] = module
    module.TARGET = 0.3
    before = digest(rule)
    module.TARGET = 0.4
    assert digest(rule) != before


def test_the_packages_own_closures_count_with_what_they_hold():
    def made_by_fishrisk(scale):
        namespace = {"__name__": "fishrisk.somewhere"}
        exec("import os\ndef make(k): return lambda x: k * x + len(os.sep)", namespace)
        return namespace["make"](scale)

    assert digest(made_by_fishrisk(2)) == digest(made_by_fishrisk(2)) != digest(made_by_fishrisk(3))


@pytest.mark.parametrize(
    "source",
    [
        "def rule(ssb): return float(open('target.txt').read())",
        "import numpy as np\ndef rule(ssb): return np.loadtxt('target.txt')",
        "from numpy import loadtxt as get\ndef rule(ssb): return get('target.txt')",
        "import pandas as pd\ndef rule(ssb): return pd.read_csv('target.csv')",
        "import numpy as np\ndef rule(ssb): return np.random.normal()",
        "from numpy.random import normal\ndef rule(ssb): return normal()",
        "import numpy as np\nrng = np.random.default_rng()\ndef rule(ssb): return rng.normal()",
        "import os\ndef rule(ssb): return os.environ['TARGET']",
        "from os import getenv\ndef rule(ssb): return getenv('TARGET')",
        "from time import time\ndef rule(ssb): return time()",
        "def rule(ssb):\n import settings\n return settings.TARGET",
        "def rule(ssb): return globals()['TARGET']",
    ],
)
def test_a_rule_that_looks_outside_itself_is_refused(source):
    with pytest.raises(Undigestable):
        digest(rule_from(source))


@pytest.mark.parametrize("thing", [threading.Lock(), iter([1]), np.ma.array([1.0], mask=[True])])
def test_opaque_objects_are_refused(thing):
    with pytest.raises(Undigestable):
        digest({"input": thing})
