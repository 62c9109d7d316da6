from cran_agents.benchmark.reproduction.complexity import admm_operations, dual_operations
from cran_agents.benchmark.reproduction.experiments import scaled_network
from cran_gym import Scenario


def test_the_counts_on_the_papers_network_are_those_worked_out_by_hand():
    paper = Scenario()
    dual = dual_operations(paper)
    assert (dual.work(paper), dual.critical_path) == (9 * 36 + 6 * 216 + 108, 36 + 216 + 108)
    # A run of 8 iterations sets the penalty at its start and after the fourth.
    admm = admm_operations(paper, iterations=8)
    assert admm == (72 * 2.5 / 8, 216, 108 * 2 / 8)
    assert admm_operations(paper, iterations=1).shared == 108


def test_the_work_of_an_iteration_grows_as_the_cube_of_the_scale():
    small, large = scaled_network(1), scaled_network(4)
    assert dual_operations(large).work(large) == 64 * dual_operations(small).work(small)
