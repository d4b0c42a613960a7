"""Messages carry their kind, their facts and their arguments as data."""

import ast
import io
import pickle
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import pandas_netmig as nm
from pandas_netmig import _errors
from pandas_netmig._cli.flags import in_flags, parser
from pandas_netmig._cli.main import main
from pandas_netmig._dask.run import warn_once_per_topic, with_other_regions_note
from pandas_netmig._errors import (
    Argument,
    Message,
    collecting_warnings,
    each_in,
    raise_all,
    refusal,
    warn,
)

PACKAGE = Path(nm.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).with_suffix("").as_posix(): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
FLAGS = set(vars(parser().parse_args([])))
TEMPLATED = ("Message", "error_saying")
WITH_TOTALS = "region,age,population\nA,0-4,10\nA,5+,80\nA,Total,90\nA,Unknown,0\n"


def calls_of(*names):
    """Each call of these functions in the package, with its place."""
    for module, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in names:
                yield f"{module}:{node.lineno}", node


def error_of(call, *args, **options):
    with pytest.raises(nm.NetmigError) as caught:
        call(*args, **options)
    return caught.value


def warnings_of(call, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*args, **options)
    return [record.message for record in caught if hasattr(record.message, "kind")]


@pytest.fixture
def korea():
    return nm.datasets.load("korea")


def test_the_released_constructors_work_and_take_braces_as_text():
    cases = pd.DataFrame({"region": ["A"]})
    error, warning = nm.NetmigError("No {by=}.", cases), nm.NetmigWarning("No {by=}.")
    assert error.args == warning.args == ("No {by=}.",) and error.failure_cases is cases
    assert error.kind == warning.kind == "general" and error.facts == warning.facts == {}
    assert str(nm.NetmigWarning()) == ""


def test_a_warning_reaches_the_user_with_its_kind_facts_and_category(korea):
    estimates = korea.netmig.survival_ratios().forward()
    (published,) = warnings_of(estimates.with_ci)
    assert (type(published), published.kind) == (nm.IntervalWarning, "published_interval")
    with collecting_warnings() as said:
        estimates.with_ci()
    assert said[0].category is nm.IntervalWarning
    (totals,) = warnings_of(nm.read_population, io.StringIO(WITH_TOTALS))
    for warning in (totals, pickle.loads(pickle.dumps(totals))):
        assert type(warning) is nm.NetmigWarning and str(warning) == str(totals)
        facts = {message.kind: message.facts for message in each_in(warning.message)}
        assert facts["total_rows"] == {"removed": 90, "checked": True}


def test_an_error_keeps_its_data_when_wrapped_listed_or_pickled(korea):
    bad = korea.astype({"age": str}).replace({"age": {"0-4": "young"}})
    wrapped = error_of(korea.netmig.survival_ratios, reference=bad)
    for error in (wrapped, pickle.loads(pickle.dumps(wrapped))):
        assert str(error).startswith("In reference=: ") and error.kind == "unread_ages"
        assert error.facts["rows"]["age"].tolist() == error.failure_cases["age"].tolist()
    choice = error_of(korea.netmig.survival_ratios, align="near")
    both = pickle.loads(pickle.dumps(error_of(raise_all, [wrapped, choice])))
    assert [message.kind for message in each_in(both.message)] == ["unread_ages", "unknown_choice"]


def test_suggestions_can_be_followed_and_leave_out_examples(korea):
    error = error_of(korea.iloc[1:].netmig.prepare)
    suggested = [{argument.name: argument.value} for argument in error.suggestions]
    assert suggested == [{"missing": "zero"}, {"missing": "nan"}]
    assert len(korea.iloc[1:].netmig.prepare(**suggested[0])) == len(korea)
    assert not error_of(korea.assign(age="young").netmig.prepare).suggestions
    assert not error_of(korea.netmig.prepare, missing="none").suggestions


@pytest.mark.parametrize(
    ("field", "prefix", "flags"),
    [
        ('align="interpolate"', "file2", "--align interpolate"),
        ('prepare(missing="nan")', "file2", "--file2-missing nan"),
        ('prepare(age_labels={label: "0-4", ...})', "", "--age-labels LABEL=0-4"),
        ('columns={1: {"measure": "lx"}, ...}', "", "--columns 1=measure:lx"),
        ("dayfirst=False", "", "--no-dayfirst"),
        ("header=[]", "", "--header none"),
        ("times=", "", "--periods"),
        ("periods=[(2000, 2010)]", "", "--periods 2000:2010"),
        ("births=", "births", "--births-population"),
        ("inspect_file()", "", "--inspect"),
        ("factors=", "", "factors="),
    ],
)
def test_one_field_gives_the_python_and_the_flags(field, prefix, flags):
    message = Message("Use {" + field + "}.")
    assert str(message) == f"Use {field}."
    assert str(in_flags(message, FLAGS, prefix)) == f"Use {flags}."


@pytest.mark.parametrize("label", ["{by=}", "{0", "sex=1", "forward()"])
def test_the_users_labels_are_never_reworded(korea, label, tmp_path, capsys):
    korea.to_csv(tmp_path / "korea.csv", index=False)
    assert main([str(tmp_path / "korea.csv"), "--age", label]) == 1
    assert label in capsys.readouterr().err
    message = f"{label} " + Message("{label}: {by=}", label=label)
    assert str(in_flags(message, FLAGS)) == f"{label} {label}: --by"


def test_partitions_warnings_are_merged_by_kind_and_not_by_wording():
    with collecting_warnings() as partitions:
        warn("summed", Argument("births") + " of A were summed.")
        warn("summed", "In other words, " + Argument("births") + " of B.")
        warn("summed", Argument("deaths") + " of A were summed.")
        warn("empty", "Some are empty.", rows=pd.DataFrame({"region": ["A"]}))
    with collecting_warnings() as said:
        warn_once_per_topic(partitions)
    assert ["Other partitions" in str(message) for message in said] == [True, False, False]
    assert [with_other_regions_note(message) != message for message in said] == [False, False, True]


def test_errors_in_events_name_the_files_own_years():
    text = "region,year,births\nA,2001,5\nA,2002,-7\nB,2001,5\nB,2002,6\n"
    assert "time=2002" in str(error_of(nm.read_births, io.StringIO(text)))


def test_rewording_every_message_changes_no_behaviour(korea, monkeypatch, tmp_path, capsys):
    abroad = korea.query("time == 1935").drop(columns=["population", "time"])
    abroad = abroad.assign(net_migration=1.0)
    unread = korea.astype({"age": str}).replace({"age": {"0-4": "young"}})
    korea.iloc[1:].to_csv(tmp_path / "korea.csv", index=False)

    def behaviour():
        ratios = korea.netmig.survival_ratios
        main([str(tmp_path / "korea.csv")])
        return (
            [warning.kind for warning in warnings_of(ratios, international=abroad)],
            warnings_of(ratios, international=abroad, internal_only=True),
            nm.inspect_file(io.StringIO(WITH_TOTALS)).account,
            error_of(unread.netmig.validate).kind,
            re.findall(r"--[a-z]+(?: zero| nan)?", capsys.readouterr().err),
        )

    before = behaviour()
    assert before[:2] == (["migrants_included"], []) and before[2]["totals"] == 90
    assert before[3:] == ("unread_ages", ["--missing zero", "--missing nan", "--inspect"])
    join, fill = _errors.joined, Message.__init__

    def backwards(parts):
        return [part[::-1] if isinstance(part, str) else part for part in parts]

    def filled_backwards(self, template="", /, **facts):
        fill(self, template, **facts)
        self.parts = backwards(self.parts)

    monkeypatch.setattr(Message, "__init__", filled_backwards)
    monkeypatch.setattr(
        _errors, "joined", lambda texts, between="": join(backwards(texts), between)
    )
    assert str(refusal("Cause", pd.DataFrame(), "Fix")) == "esuaC .xiF"
    assert behaviour() == before


def test_every_warning_has_a_kind():
    for place, call in calls_of("warn"):
        kind = call.args[0]
        assert len(call.args) >= 2, place
        assert not isinstance(kind, ast.Constant) or re.fullmatch("[a-z_]+", kind.value), place


def test_every_template_is_a_literal_whose_fields_can_be_filled():
    for place, call in calls_of(*TEMPLATED):
        if place.startswith("_errors:") and ast.unparse(call) == "Message(template, **facts)":
            continue  # error_saying passes on its template, which is checked where it is called.
        for template in call.args:
            choices = (
                [template.body, template.orelse] if hasattr(template, "orelse") else [template]
            )
            for choice in choices:
                assert isinstance(choice, ast.Constant), place
                Message(choice.value, **{keyword.arg: 1.0 for keyword in call.keywords})


CHECKS_OF_FRAMES = {node for _, call in calls_of("check_frame") for node in ast.walk(call)}
"""These take an argument's name as plain text, since the command always passes a frame."""


def carries_data(node, names):
    """Whether an expression is a Message or an Argument, given the names that hold or make one."""
    if isinstance(node, ast.BinOp):
        return carries_data(node.left, names) or carries_data(node.right, names)
    if isinstance(node, ast.IfExp):
        return carries_data(node.body, names) or carries_data(node.orelse, names)
    return ast.unparse(node.func if isinstance(node, ast.Call) else node) in names


def names_with_data(statements, names):
    """Add the names that some statements assign such a value to, or annotate as one."""
    names = set(names)
    for node in statements:
        hint = getattr(node, "annotation", None) or getattr(node, "returns", None)
        if hint and re.fullmatch(r"(Message|Argument|Text)( \| None)?", ast.unparse(hint)):
            if isinstance(node, ast.arg):
                names.add(node.arg)
            elif isinstance(node, ast.FunctionDef):
                names |= {node.name, f"self.{node.name}"}
        elif isinstance(node, ast.Assign) and carries_data(node.value, names):
            names.add(ast.unparse(node.targets[0]))
    return names


def flattened(tree):
    """The fields of a module's f-strings that turn a Message or an Argument into plain text."""
    makers = {"Message", "Argument", "Argument.of", "joined", "as_given", "as_message"}
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    shared = names_with_data([*functions, *tree.body], makers)
    for scope in [*functions, *(node for node in tree.body if isinstance(node, ast.Assign))]:
        names = names_with_data(ast.walk(scope), shared)
        for node in (node for node in ast.walk(scope) if isinstance(node, ast.FormattedValue)):
            if carries_data(node.value, names) and node not in CHECKS_OF_FRAMES:
                yield ast.unparse(node.value)


def test_no_f_string_drops_the_data_of_a_message():
    wrong = """
FIX = Message("Pass {by=}.")
def say(why: Text, count: int):
    fix = "Or " + FIX
    return f"{count} {why} {fix} {Argument('by')}"
"""
    assert list(flattened(ast.parse(wrong))) == ["why", "fix", "Argument('by')"]
    assert not [(module, field) for module, tree in SOURCES.items() for field in flattened(tree)]


BEYOND_THE_COMMAND = (
    *("_dask/", "_outputs/", "_plots/", "_projections/", "_cli/", "_errors"),
    *("_life_tables/models", "_life_tables/life_table"),
    *(
        "_frames/storage",
        "_migration/estimator",
        "_migration/adjustments",
        "_survival/survival_ratios",
    ),
    *("_frames/columns", "_frames/values", "_frames/keys", "_frames/contracts"),
    *("_census/adjust_coverage", "_census/misreported_ages", "_census/reshape_ages"),
    *("_mortality/adjust_mortality", "_survival/birthplace"),
    *("_migration/kripalani", "_migration/lifetime", "_migration/overall", "_migration/vital"),
    *("_migration/with_children", "_intervals/adjust_borrowed", "_intervals/with_ci"),
    *("_intervals/total", "_intervals/moves"),
)
"""Modules that name arguments only for calls, options or edited frames that the command lacks."""
AS_DATA = ("Message", "Argument", "Argument.of", "check_frame", "read_cohort_ages")
"""The last two name an argument only if it is not a frame of the kind that the command passes."""


def plain_texts(node):
    """The strings below a node that are not documentation, with {} for their values."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in TEMPLATED and node.args:
        for text in plain_texts(node.args[0]):
            yield _errors._FIELD.sub("", text)
        for keyword in node.keywords:
            yield from plain_texts(keyword)
    elif isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif not (
        (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
        or (isinstance(node, ast.Call) and ast.unparse(node.func) in AS_DATA)
        or (isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "python")
    ):
        for child in ast.iter_child_nodes(node):
            yield from plain_texts(child)


def test_no_message_of_the_command_spells_an_argument_in_plain_text():
    names = "|".join(FLAGS | {"times", "net_migration"})
    spelled = re.compile(rf"(\b({names})|{{}})=|\b(inspect_file|harmonize_regions|forward)\(\)")
    found = [
        (module, text)
        for module, tree in SOURCES.items()
        if not module.startswith(BEYOND_THE_COMMAND)
        for text in plain_texts(tree)
        # The command passes no method= to a verb, and a text file may begin with sep=.
        if spelled.search(text) and "method=" not in text and text != "sep="
        if ".rename(columns=" not in text  # This is pandas' own method, advised only for frames.
    ]
    assert not found
