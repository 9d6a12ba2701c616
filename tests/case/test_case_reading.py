"""Cases as people type them."""

import dataclasses
import inspect
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracctl as fc
from fracctl.case.mistakes import KEYS
from fracctl.case.reading import check_case, read_case
from fracctl.solvers.settings import Settings
from tests.case.samples import HEAT, TRACKING, write_case


def resolved(folder, text=TRACKING, *settings, **options):
    return read_case(write_case(folder, text, **options), settings).resolved()


def message(folder, text=TRACKING, *settings):
    with pytest.raises(fc.InputError) as caught:
        resolved(folder, text, *settings)
    return str(caught.value)


def test_defaults_are_filled_in_and_the_result_is_a_case_again(tmp_path):
    case = resolved(
        tmp_path, HEAT, "objective.boundary.xmax={transfer='5 + t', ambient=20}", "actuators.allowed=x>0.5"
    )
    space = {"s": 0.25, "kind": "integral", "boundary": "zero", "length": 1, "format": "auto", "rtol": 1e-6}
    assert case["space"] == space | {"mass": "lumped"}
    assert (case["solver"]["method"], case["solver"]["max_iterations"]) == ("accelerated", 10000)
    assert (case["objective"]["capacity"], case["objective"].get("theta")) == (1, None)
    assert case["objective"]["boundary"] == {"xmax": {"transfer": "5 + t", "ambient": 20}}
    assert check_case(case, Path("case.toml")).resolved() == case


def test_every_python_option_has_a_key():
    def options(function):
        return {
            name for name, p in inspect.signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY
        }

    assert options(fc.Problem) == {*KEYS["cost"], *KEYS["space"], *KEYS["actuators"]} - {"mass", "on"}
    assert options(fc.Heat) - {"options_prefix"} == set(KEYS["objective"]) - {"type"}
    assert options(fc.Tracking) <= set(KEYS["objective"])
    assert {field.name for field in dataclasses.fields(Settings)} == set(KEYS["solver"]) - {
        "start_u",
        "start_w",
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    assert resolved(tmp_path, TRACKING.replace("\n", newline), encoding=encoding) == resolved(tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[cost]\nalpha", "[Cost]\nALPHA"),
        ('"rectangle"', '" Rectangle "'),
        ('"rectangle"', '"ｒｅｃｔａｎｇｌｅ"'),
        ('"tracking"', "“tracking”"),
        ("beta = 0.2", 'beta = " 0.2"'),
        ("beta = 0.2", "beta\u00a0=\u00a02e−1"),
        ("steps = 4", 'steps = "4"'),
        ("steps = 4", "steps = 4.0"),
        ("[8, 8]", '["8", 8e0]'),
        ("s = 0.1", "s = 0.1\n[solver]\nMax-Iterations = 1e4"),
    ],
)
def test_spellings_that_mean_the_same(tmp_path, old, new):
    assert resolved(tmp_path, TRACKING.replace(old, new)) == resolved(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("beta = 0.2", "beta = 0,2", r"(?s)line 17.*decimal point.*\(cost\.beta\)"),
        ("beta = 0.2", "beta = .2", "digit on both sides"),
        ('"tracking"', "tracking", r"need quotes.*\(objective\.type\)"),
        ("p = 1", "p = 1\np = 1", "given twice"),
        ("p = 1", "p = 1\nP = 1", "cost: p is given twice"),
        ("[8, 8]", "[" * 2000 + "]" * 2000, "nested too deeply"),
        ("p = 1", "p = 1 #" + "x" * 5000, "limit of 5,000 characters"),
        ("p = 1", "p = 1" + "\n" * 2**18, "limit of 256 KiB"),
        ("[mesh]", "```toml\n[mesh]", "remove the lines with ```"),
        ("[mesh]", "$MeshFormat", "is a mesh, not a case"),
    ],
    ids=lambda entry: entry[:20],
)
def test_text_that_cannot_be_read(tmp_path, old, new, expected):
    assert re.search(expected, message(tmp_path, TRACKING.replace(old, new)))


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("cost.gama=1", "cost.gama: unknown key (did you mean 'gamma'?)"),
        ("cost.s=0.5", "cost.s: unknown key (did you mean space.s?)"),
        ("time.T=1", "time.T: unknown key (did you mean 'end'?)"),
        ("gamma=1", "gamma: unknown key (did you mean cost.gamma?)"),
        ("solvr.method=mm", "solvr: unknown table (did you mean 'solver'?)"),
        ("cost=1", "cost: must be a table"),
        ("cost.p=1.5", "cost.p: must be at least 0 and at most 1, not 1.5"),
        ("cost.alpha=true", "cost.alpha: must be a number, not true"),
        ("cost.alpha=nan", "cost.alpha: must be a finite number"),
        ("cost.alpha=0,5", "cost.alpha: '0,5' has a comma"),
        ("time.steps=2.5", "time.steps: must be a whole number"),
        ("time.steps='1.000'", "time.steps: '1.000' is ambiguous"),
        ("time.steps=1e9", "time.steps: must be a whole number from 1 to 1,000,000"),
        ("mesh.cells=[10000, 10000]", "mesh.cells: gives 200,000,000 cells"),
        ("mesh.cells=8", "mesh.cells: needs an entry for each of the 2 axes"),
        ("mesh.bounds=[[1, 0], [0, 1]]", "mesh.bounds: a range must go from the lower"),
        ("mesh.file=case.toml", "mesh.shape: cannot go with mesh.file"),
        ("mesh={}", "mesh.shape: is missing: give mesh.file"),
        ("mesh={file='absent.msh'}", "absent.msh"),
        ("space.kind=spectrl", "not 'spectrl' (did you mean 'spectral'?)"),
        ("space.format=matrix-free", "space.format: "),
        ("space={s=0.7, boundary='free'}", "space.boundary: "),
        ("space.rtol=1", "space.rtol: "),
        ("objective.source=1", 'objective.source: belongs to type = "heat"'),
        ("objective.target=9^9^9^9", "objective.target: '9^9^9' is not a finite number"),
        ("objective={type='heat'}", "objective.target: is missing"),
        ("actuators.allowed=x > t", "actuators.allowed: this formula may not depend on the time"),
        ("actuators.allowed=2*(x > 0)", "actuators.allowed: must be a condition"),
        ("solver.L=1", "solver.L: is an option of method 'mm'"),
        ("solver.petsc_options.pc_type=python", "solver.petsc_options: a case may only choose and tune"),
        ("solver.petsc_options.ksp_view=ascii", "solver.petsc_options: a case may only choose and tune"),
        ("cost.gamma", "--set needs section.key=value"),
    ],
)
def test_mistakes_name_their_key(tmp_path, setting, expected):
    assert expected in message(tmp_path, TRACKING, setting)


def test_all_mistakes_are_reported_together(tmp_path):
    text = HEAT.replace("gamma", "gama").replace("[time]", "[tim]").replace("cells = 32", "")
    mistakes = [
        "objective.capacity={steel=-1}",
        "objective.boundary.xmin.temp=1",
        "objective.boundary.xmax.ambient=1",
    ]
    lines = message(tmp_path, text, *mistakes, "space.s=1.1", "solver.tolerance=-1").splitlines()
    assert {line.partition(":")[0].strip() for line in lines[1:]} == {
        *(
            "mesh.cells",
            "time.end",
            "time.steps",
            "tim",
            "cost.gama",
            "cost.gamma",
            "space.s",
            "solver.tolerance",
        ),
        *("objective.capacity.steel", "objective.boundary.xmin.temp", "objective.boundary.xmax"),
    }


STEADY = re.sub(r"\[time\][^[]*", "", HEAT).replace("sin(pi*t) * ", "")


def test_a_case_without_time_is_steady(tmp_path):
    case = resolved(tmp_path, STEADY, 'objective={type="tracking", target=1}')
    assert "time" not in case
    assert check_case(case, Path("case.toml")).resolved() == case


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("objective.target=x*t", "target = 'x*t' depends on t"),
        ("objective.source={steel=1, default='t > 1'}", "source = 't > 1' depends on t"),
        ("objective.boundary.xmin.flux=sin(t)", "flux = 'sin(t)' depends on t"),
        ("solver.start_u=t", "start_u = 't' depends on t"),
        ("objective.initial=0", "objective.initial is given"),
        ("objective.final_target=1", "objective.final_target is given"),
    ],
)
def test_a_steady_case_is_told_that_it_lacks_time(tmp_path, setting, reason):
    text = message(tmp_path, STEADY, setting, "objective.wieght=1")
    assert f"the case lacks [time], which makes it steady, but {reason}" in text
    assert "objective.wieght: unknown key" in text


def test_only_without_beta_may_the_space_be_left_out(tmp_path):
    text = HEAT.partition("[space]")[0]
    assert "space.s: is missing" in message(tmp_path, text)
    assert resolved(tmp_path, text, "cost.beta=0")["space"]["boundary"] == "free"
    assert resolved(tmp_path, HEAT, "cost.beta=0")["space"]["boundary"] == "zero"


def test_the_kind_on_a_face_is_left_to_the_mesh(tmp_path):
    case = resolved(tmp_path, TRACKING, "actuators.on=xmin")
    assert (case["actuators"]["on"], case["space"].keys() & {"kind", "boundary"}) == (["xmin"], set())
    free = "space={s=0.5, kind='spectral', boundary='free'}"
    assert resolved(tmp_path, TRACKING, "actuators.on=[1, 2]", free)["space"]["boundary"] == "free"
    assert "space.boundary: " in message(tmp_path, TRACKING, free)
    assert "[mesh.boundaries]" in message(tmp_path, TRACKING, "actuators.on=x < 0")


def test_a_number_too_long_to_print(tmp_path):
    assert "actuators.sign: must be one of" in message(tmp_path, TRACKING, f"actuators.sign=[0x{'f' * 4000}]")


def test_settings(tmp_path):
    case = resolved(
        tmp_path,
        HEAT.replace("[cost]", "[COST]").replace("gamma = 2e-3", ""),
        *("cost.Alpha=5", "actuators.max_coverage=0.2", "solver.method=mm", "objective.target=x >= 0.5"),
        *('objective.conductivity."part.1"=7', "objective.observe=['a', 2]"),
    )
    assert (case["cost"]["alpha"], case["solver"]["method"], "gamma" in case["cost"]) == (5, "mm", False)
    assert (case["objective"]["target"], case["objective"]["observe"]) == ("x >= 0.5", ["a", 2])
    assert case["objective"]["conductivity"] == {"default": 0.1, "part.1": 7}


def test_a_mesh_is_found_from_the_case(tmp_path):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes" / "plate.msh").touch()
    assert resolved(tmp_path, HEAT, r"mesh={file='meshes\plate.msh'}")["mesh"]["file"] == "meshes/plate.msh"
    assert "did you mean 'plate.msh'" in message(tmp_path, HEAT, "mesh={file='meshes/Plate.msh'}")


SCALARS = st.integers() | st.floats() | st.booleans() | st.dates() | st.text(max_size=6) | st.just(10**400)
VALUES = st.recursive(
    SCALARS | st.sampled_from(["heat", "box", "x > 0", "t*x", "mm", "1", "a\0"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["flux", "a", ""]), inner, max_size=2)
    ),
    max_leaves=5,
)
PLACES = st.sampled_from([(table, key) for table, keys in KEYS.items() for key in [*keys, "other"]])


@settings(max_examples=300)
@given(st.sampled_from([TRACKING, HEAT]), st.dictionaries(PLACES, VALUES, max_size=3))
def test_any_values_give_a_case_or_their_keys(text, changes):
    document = tomllib.loads(text)
    for (table, key), value in changes.items():
        document.setdefault(table, {})[key] = value
    try:
        case = check_case(document, Path("case.toml")).resolved()
    except fc.InputError as error:
        assert re.search(rf"({'|'.join(KEYS)})\.\w+", str(error))
    else:
        assert check_case(case, Path("case.toml")).resolved() == case


@settings(max_examples=200)
@given(
    place=st.integers(0, len(HEAT)),
    noise=st.binary(max_size=4),
    setting=st.lists(st.text(max_size=9), max_size=1),
)
def test_any_bytes_give_a_case_or_a_message(tmp_path_factory, place, noise, setting):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(HEAT.encode()[:place] + noise + HEAT.encode()[place + 1 :])
    try:
        assert read_case(path, setting).cost.alpha >= 0
    except fc.InputError as error:
        assert "damaged.toml" in str(error) or "--set" in str(error)
