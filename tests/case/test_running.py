"""fc.read_case."""

import pytest

import fracctl as fc
from fracctl.cli import main
from tests.case.samples import HEAT, write_case
from tests.mesh.mesh_files import written


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("fracctl.results.writing._pictures", lambda *_: {})


@pytest.mark.collective
def test_solve_does_what_the_command_does(comm, common_path, monkeypatch, no_pictures):
    written(comm, write_case, common_path, HEAT)
    monkeypatch.chdir(common_path)
    settings = ["solver.method=mm", "solver.max_iterations=3", "solver.start_w=2"]
    case = fc.read_case("case.toml", settings=settings, comm=comm)
    result = case.solve()
    assert [path.name for path in common_path.iterdir()] == ["case.toml"]
    assert (result.problem, result.iterations) == (case.problem, 3)
    comm.Barrier()
    assert main(["solve", "case.toml", "--set", *settings]) == 3
    assert fc.load("out/case").summary["objective"] == result.objective


@pytest.mark.collective
def test_with_a_folder_it_saves_and_resumes(comm, common_path, no_pictures):
    written(comm, write_case, common_path, HEAT)
    case, out = fc.read_case(common_path / "case.toml", settings="cost.p=1", comm=comm), common_path / "out"
    assert not case.solve(out=out, callback=lambda progress: progress.iteration == 2).converged
    result = case.solve(out=out, resume=True)
    assert (result.converged, result.resumed_at) == (True, 2)
    assert fc.load(out).summary["case"]["cost"]["p"] == 1
    with pytest.raises(fc.InputError, match="resume needs out"):
        case.solve(resume=True)


@pytest.mark.collective
@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("absent.toml", (), "absent.toml"),
        ("case.toml", ["cost.gama=1"], "did you mean"),
        ("case.toml", {"cost.gamma": 1}, "settings must be texts"),
    ],
)
def test_mistakes_reach_every_rank(name, settings, words, comm, common_path):
    written(comm, write_case, common_path)
    with pytest.raises(fc.InputError, match=words):
        fc.read_case(common_path / name, settings=settings, comm=comm)
