"""Parameters from the command line and from YAML files, as people write them."""

import contextlib

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from tiny_notebooks import write_notebook

from fishrisk import InputError
from fishrisk.runs import catalogue
from fishrisk.runs.parameters import MAX_BYTES, resolve

CELL = """
sigma = 0.5  # log-scale sd
replicates = 100
# whether to draw
plot = True
stock = ""
biases = [0, 0.1]
f = None  # type: float|None  a fixed F
catches = {}  # type: dict[str,float]
files: str | list[str] = ""
rules = []
"""


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    return catalogue.describe(write_notebook(tmp_path_factory.mktemp("nb") / "job.ipynb", CELL))


@pytest.fixture
def from_file(notebook, tmp_path):
    def read(content, pairs=()):
        path = tmp_path / "params.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return resolve(notebook, pairs, [str(path)])

    return read


def test_help_comes_from_the_comments(notebook):
    helps = [notebook.parameters[name].help for name in ("sigma", "replicates", "plot", "f")]
    assert helps == ["log-scale sd", "", "whether to draw", "a fixed F"]


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("sigma", "1", 1.0),
        ("sigma", "1e-3", 0.001),
        ("replicates", "1e3", 1000),
        ("plot", "false", False),
        ("plot", "No", False),
        ("stock", "2015", "2015"),
        ("stock", "no", "no"),
        ("stock", "=SUM(A1)", "=SUM(A1)"),
        ("biases", "[0.2, -0.1]", [0.2, -0.1]),
        ("biases", "[0,1,2]", [0, 1, 2]),
        ("f", "null", None),
        ("f", "0.3", 0.3),
        ("catches", "{2025: 900}", {"2025": 900.0}),
        ("files", "a.sso", "a.sso"),
        ("files", "[a.sso, 2]", ["a.sso", "2"]),
        ("rules", "[{f: 0.3, name: '1', cap: true}]", [{"f": 0.3, "name": "1", "cap": True}]),
    ],
)
def test_values_get_the_parameters_type(notebook, from_file, name, text, value):
    for values in (resolve(notebook, [(name, text)]), from_file(f"{name}: {text}")):
        assert repr(values) == repr({name: value})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sgima", "1", "did you mean sigma"),
        ("sigma", "high", "must be a number"),
        ("sigma", "true", "must be a number"),
        ("sigma", ".nan", "must be a number"),
        ("sigma", "1e999", "must be a number"),
        ("sigma", "", "must be a number"),
        ("sigma", "0,5", "decimal point"),
        ("replicates", "2.5", "whole number"),
        ("replicates", "1.000", "whole number"),
        ("replicates", "010", "whole number"),
        ("plot", "1", "true or false"),
        ("biases", "0.1", "a list"),
        ("biases", "[a]", "each item of biases must be a number"),
        ("biases", "[0,05]", "each item"),
        ("biases", "[0,1, 0,2]", "comma"),
        ("biases", "[0.1", "not valid YAML"),
        ("catches", "{2025: lots}", "catches: 2025 must be a number"),
        ("catches", "{2025: 1,500}", "comma"),
    ],
)
def test_bad_values_are_refused_by_name(notebook, from_file, name, text, message):
    with pytest.raises(InputError, match=f"-p {name}: .*{message}"):
        resolve(notebook, [(name, text)])
    with pytest.raises(InputError, match=rf"params\.yaml, line \d: .*{message}"):
        from_file(f"# mine\n{name}: {text}")


def test_text_that_looks_like_a_list_stays_text(notebook):
    assert resolve(notebook, [("stock", "[north] cod")]) == {"stock": "[north] cod"}


def test_the_command_line_overrides_the_file(from_file):
    assert from_file("sigma: 1\nplot: no", [("sigma", "2")]) == {"sigma": 2, "plot": False}


def test_a_guessed_code_page_is_announced(from_file):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert from_file("stock:\xa0Sébaste".encode("cp1252")) == {"stock": "Sébaste"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(from_file, encoding):
    text = "---\r\nstock: Sébaste  \r\n\r\nbiases:\r\n  - 0.1\r\n"
    assert from_file(text.encode(encoding)) == {"stock": "Sébaste", "biases": [0.1]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sigma: 1\nsigma: 2", "line 2: 'sigma' is given twice"),
        ("sigma: 1\n---\nsigma: 2", "one YAML document"),
        ("sigma = 1", "name: value"),
        ("rules: !!python/object/apply:os.getcwd []", "tags"),
        ("biases: &a [1]\nrules: [*a, *a]", "aliases"),
        ("rules: " + "[" * 60, "nested more than 50"),
        ("rules: " + "[" * 100_000, "nest"),
        ("#" * (MAX_BYTES + 1), "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_unusable_files_are_refused(from_file, content, message):
    with pytest.raises(InputError, match=message):
        from_file(content)


@given(
    st.fixed_dictionaries(
        {
            "sigma": st.floats(allow_nan=False, allow_infinity=False),
            "replicates": st.integers(-(2**63), 2**63),
            "stock": st.text("null~01e.: #'\"\\\n\té[*"),
            "plot": st.booleans(),
        }
    )
)
def test_what_pyyaml_writes_is_read_back(from_file, values):
    assert from_file(yaml.safe_dump(values)) == values


@given(st.text("[]{}:,-?*&!|>'\"#\n\t\\ 01.ea"))
def test_damage_ends_in_an_input_error(from_file, damage):
    with contextlib.suppress(InputError):
        assert set(from_file(f"rules: {damage}")) == {"rules"}


@pytest.mark.parametrize("cell", ["a = 1 + b", "import os", "a = ("])
def test_a_parameters_cell_holds_only_literals(tmp_path, cell):
    with pytest.raises(InputError, match="name = literal"):
        catalogue.describe(write_notebook(tmp_path / "bad.ipynb", cell))
