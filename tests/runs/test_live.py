"""A Report in a live notebook: finding the parameters, papermill's values, and edits half run."""

import json
import subprocess
import sys
import warnings
from types import SimpleNamespace

import pytest
from IPython.core.interactiveshell import InteractiveShell
from tiny_notebooks import write_notebook
from traitlets.config import Config

from fishrisk import InputError
from fishrisk.runs import catalogue, cautions, display, run_folder
from fishrisk.runs.live import LiveNotebook

PARAMETERS = 'rate = 2\nflag = True\nages = [1, 2]  # type: list[float]\nout_dir = "run"'
EDITED = PARAMETERS.replace("rate = 2", "rate = 0")
BEGIN = 'import fishrisk as fr\nreport = fr.Report("mine")'
COMPUTE = "total = sum(rate * age for age in ages)"
KEEP = 'report.text_file("total.txt", str(total))'
FINISH = "report.finish()"
ALL = [PARAMETERS, BEGIN, COMPUTE, KEEP, FINISH]


@pytest.fixture
def cells(tmp_path, monkeypatch):
    """Runs cells in one IPython session, and raises the last one's error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell(config=config, ipython_dir=str(tmp_path))
    shell.history_manager.exceptions.clear()

    def run(*sources):
        [shell.run_cell(source, store_history=True) for source in sources][-1].raise_error()
        return run_folder.read_provenance(tmp_path / "run")

    def show(content, display_id=None, **options):
        run.screen[display_id or len(run.screen)] = content["text/plain"]

    run.screen = {}
    monkeypatch.setattr(display, "display", show)
    yield run
    cautions.release_warnings()


def test_it_finds_a_users_own_parameters_and_keeps_the_answers_place(cells):
    provenance = cells(PARAMETERS, BEGIN, 'report.say("Method")\nreport.answer("Six.")', FINISH)
    assert provenance["parameters"] == {"rate": 2, "flag": True, "ages": [1, 2]}
    assert list(cells.screen.values())[:2] == ["Six.", "Method"]


def test_a_copy_of_a_bundled_notebook_is_compared_with_the_original(cells):
    copy = 'years = 2 * 3\nseed = 1\nmine = "a"\nout_dir = "run"'
    provenance = cells(copy, BEGIN.replace("mine", "catch_limits"), FINISH)
    assert provenance["parameters"] == {"years": 6, "seed": 1, "mine": "a"}
    assert provenance["changed_parameters"] == ["years"]


@pytest.mark.parametrize(
    "rerun",
    [
        [EDITED],
        [EDITED, COMPUTE, KEEP],
        [EDITED, BEGIN, KEEP],
        [EDITED, BEGIN, KEEP, COMPUTE],
        [EDITED, BEGIN, "total = total + 1", KEEP],
        [EDITED, BEGIN, "total = 1 / rate", KEEP],  # fails, and leaves the old total
        [EDITED, BEGIN, "def get():\n    return total", KEEP.replace("(total)", "(get())")],
        [EDITED, COMPUTE, PARAMETERS, KEEP],
        ["rate = 5\n" + COMPUTE, KEEP],
        ["rate += 1", BEGIN, KEEP],
        [EDITED, BEGIN, "keep = report.text_file", 'keep("total.txt", str(total))'],
        [
            "kept = dict()",
            EDITED,
            'kept["total"] = 3 * rate',
            PARAMETERS,
            BEGIN,
            "total = kept",
            KEEP,
        ],
        ["total = list()", "same = total", EDITED, "same.append(rate)", PARAMETERS, BEGIN, KEEP],
    ],
)
def test_an_edit_that_is_half_run_writes_nothing(cells, tmp_path, rerun):
    cells(*ALL)
    with pytest.raises(InputError, match="old and new values of rate,"):
        cells(*rerun, FINISH)
    assert (tmp_path / "run/total.txt").read_text() == "6"
    assert cells(EDITED, *ALL[1:])["parameters"]["rate"] == 0
    assert (tmp_path / "run/total.txt").read_text() == "0"


@pytest.mark.parametrize(
    "rerun",
    [
        [COMPUTE, KEEP],
        [EDITED, PARAMETERS],
        ["rate = 0", BEGIN, "total", COMPUTE, KEEP],
        ["rate = int(rate)", "for age in ages:\n    report.say(str(age))"],
    ],
)
def test_harmless_reruns_pass_in_silence(cells, rerun):
    assert cells(*ALL, *rerun, FINISH)["warnings"] == []


@pytest.mark.parametrize(("change", "name"), [("rate += 1", "rate"), ("ages.append(3)", "ages")])
def test_a_parameter_that_code_changes_is_named(cells, change, name):
    assert f"changed {name} after" in cells(*ALL, change, COMPUTE, KEEP, FINISH)["warnings"][0]


def test_a_report_begun_again_is_not_finished_with_what_the_first_one_read(cells, tmp_path):
    (tmp_path / "in.txt").write_text("7")
    load = 'total = report.user_file("in.txt").read_text()'
    cells(PARAMETERS, BEGIN, load, KEEP, FINISH)
    with pytest.raises(InputError, match="old and new values of the report,"):
        cells(BEGIN, KEEP, FINISH)
    assert cells(BEGIN, load, KEEP, FINISH)["inputs"][0]["name"] == "in.txt"
    assert cells(BEGIN.replace("mine", "a second"), KEEP, FINISH)["notebook"] == "a second"


def test_an_input_that_changes_under_a_report_is_pointed_out(cells, tmp_path):
    (tmp_path / "in.txt").write_text("7")
    load = 'total = report.user_file("in.txt").read_text()'
    change = 'open("in.txt", "w").close()'
    assert not cells(PARAMETERS, BEGIN, load, load, KEEP, FINISH)["warnings"]
    assert "in.txt changed during" in cells(BEGIN, load, change, load, KEEP, FINISH)["warnings"][0]


def test_a_list_changed_in_place_needs_its_results_made_again(cells, tmp_path):
    with pytest.raises(InputError, match="old and new values of ages,"):
        cells(*ALL, "ages.append(3)", BEGIN, KEEP, FINISH)
    assert cells(*ALL[1:])["parameters"]["ages"] == [1, 2, 3]
    assert (tmp_path / "run/total.txt").read_text() == "12"


def test_what_is_made_above_the_parameters_serves_again_unless_it_is_altered(cells):
    cells(
        "data, rows = [1, 2], []", PARAMETERS, BEGIN, "total = rate * data.count(1)", KEEP, FINISH
    )
    cells("rows.append(total)")
    assert cells(EDITED, BEGIN, "total = rate * data.count(1)", KEEP, FINISH)["warnings"] == []
    with pytest.raises(InputError, match="old and new values of rate,"):
        cells("total = rows", KEEP, FINISH)


REPORTING = [n for n, one in catalogue.bundled().items() if b"fr.Report(" in one.path.read_bytes()]


@pytest.mark.parametrize("name", REPORTING)
def test_a_bundled_notebook_can_be_edited_and_run_again_but_not_with_a_cell_left_out(name):
    """The cells' text is all that counts, so they need not be run."""
    notebook = catalogue.bundled()[name]
    cells = json.loads(notebook.path.read_bytes())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    begin = next(i for i, cell in enumerate(code) if "fr.Report(" in cell)
    report, edited = object(), next(iter(notebook.parameters))
    again = [f"{code[0]}\n{edited} = 'another'", *code[1:]]

    def found(rerun):
        history = [*code, *rerun[: begin + 1]]
        namespace = {key: one.default for key, one in notebook.parameters.items()}
        shell = SimpleNamespace(history_manager=None)
        namespace |= {"_ih": history, "report": report, "get_ipython": lambda: shell}
        live = LiveNotebook(name, namespace)
        history += rerun[begin + 1 :]
        return live.edited(report)

    assert found(again) == []
    assert found(again[: begin + 1] + again[begin + 2 :]) == [edited]


def test_a_parameter_may_be_worked_on_before_the_report_begins(cells):
    for more in (3, 4):
        assert not cells(PARAMETERS, f"ages.append({more})", COMPUTE, BEGIN, KEEP, FINISH)[
            "warnings"
        ]


def test_the_older_form_still_writes_but_says_so(cells):
    begin = BEGIN.replace('"mine"', '"mine", out_dir, dict(rate=rate)')
    assert "old and new" in cells(PARAMETERS, begin, EDITED, COMPUTE, KEEP, FINISH)["warnings"][0]


def test_a_users_cell_with_papermills_heading_may_gain_a_parameter(cells):
    own = f"# Parameters\n{PARAMETERS}"
    assert cells(own, f"{own}\nmore = 1", BEGIN, FINISH)["parameters"]["more"] == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rat = 3", "unknown parameter 'rat' .did you mean rate"),
        ('flag = "nope"', "flag must be true or false"),
        ("rate = 2.5", "rate must be a whole number"),
        ('ages = [1, float("nan")]', "each item of ages must be a number"),
    ],
)
def test_papermills_values_are_checked(cells, line, message):
    with pytest.raises(InputError, match=message):
        cells(PARAMETERS, f"# Parameters\n{line}\n", BEGIN)


def test_papermill_itself_gets_the_conversions(tmp_path):
    check = "assert (flag, ages, repr(rate)) == (False, [3, 4.5], '1000')"
    write_notebook(tmp_path / "renamed.ipynb", PARAMETERS, BEGIN, check, FINISH)
    values = ["-p", "flag", "false", "-p", "ages", "[3, 4.5]", "-p", "rate", "1e3"]
    command = [sys.executable, "-m", "papermill", "renamed.ipynb", "out.ipynb", *values]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    provenance = run_folder.read_provenance(tmp_path / "run")
    assert provenance["parameters"] == {"rate": 1000, "flag": False, "ages": [3, 4.5]}
    assert provenance["changed_parameters"] == ["rate", "flag", "ages"]


def test_each_warning_shows_once(cells):
    usual = warnings.showwarning
    code = """
import warnings
report.warn("Units differ.", "Ages are cut.", "Units differ.")
warnings.warn("data/a.csv: Units differ.")
warnings.warn("A year is missing.")
report.warn("A year is missing.")
report.answer("Six. Take care: Ages are cut.")
"""
    provenance = cells(PARAMETERS, BEGIN, code, FINISH)
    said = ["Units differ.", "Ages are cut.", "A year is missing."]
    assert provenance["warnings"] == said
    assert ["\n".join(cells.screen.values()).count(words) for words in said] == [1, 1, 1]
    assert warnings.showwarning is usual


def test_warnings_that_only_look_alike_are_all_kept():
    alike = [
        "11 rows are left out.",
        "1 rows are left out.",
        "a.csv: No units.",
        "b.csv: No units.",
    ]
    assert cautions.unsaid(alike, []) == alike
    assert cautions.unsaid(["In b:", "No units."], ["In a: No units."]) == ["In b: No units."]
