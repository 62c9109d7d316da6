"""Solving a list of ever smaller active sets by the paper's loops, and keeping the best.

Each solve starts cold, so the members of a crew take a set each. They then go through the answers in the list's order,
and so end just where one thread would.
"""

from cran_agents.reference.steps import past_the_peak
from cran_gym.beamforming import Loops, Point, Real, Workspace, assign, solve_by_wmmse
from cran_gym.compiled.crews import meet, members, next_board, rank
from cran_gym.compiled.jit import routine
from cran_gym.compiled.views import reals, shaped

# An answer on the crew's board holds the set's value, the three counts of iterations, and the beams.
_VALUE = 0
_COUNTS = 1
_BEAMS = 4


@routine
def keep_best_of_sets(work: Workspace, first: int, stop: int, may_end_early: bool, loops: Loops) -> None:
    """Solve the sets from `first` to `stop` with the true power. Each that beats `search.best` takes its place.

    Set n holds the RRHs whose `search.dropped_at` is above n. With `may_end_early`, it ends once past the peak.
    """
    search = work.search
    size = members(work.crew)
    for start in range(first, stop, size):
        board = work.crew.boards[next_board(work.crew)]
        answers = shaped(board, (size, _BEAMS + 2 * search.best_beams.size))
        if start + rank(work.crew) < stop:
            _solve_set(work, start + rank(work.crew), loops, answers[rank(work.crew)])
        if not meet(work.crew):
            return
        for number in range(start, min(start + size, stop)):
            _take_answer(work, number, answers[number - start])
            if may_end_early and past_the_peak(work, search.candidate):
                return


@routine
def _choose_set(work: Workspace, number: int, point: Point) -> None:
    for k in range(len(point.active)):
        point.active[k] = work.search.dropped_at[k] > number


@routine
def _solve_set(work: Workspace, number: int, loops: Loops, answer: Real) -> None:
    """Fill in the `answer` for one set. Its iterations count only once it is taken."""
    search = work.search
    counts = answer[_COUNTS:_BEAMS]
    assign(counts, work.counts)
    _choose_set(work, number, search.candidate)
    solve_by_wmmse(work, work.costs, search.candidate, search.candidate_beams, loops)
    for n in range(len(counts)):
        earlier = int(counts[n])
        counts[n] = work.counts[n] - earlier
        work.counts[n] = earlier
    answer[_VALUE] = search.candidate.value[0]
    assign(answer[_BEAMS:], reals(search.candidate_beams))


@routine
def _take_answer(work: Workspace, number: int, answer: Real) -> None:
    """Make a solved set the search's candidate, and its best if it is the first set or a better one."""
    search = work.search
    for n in range(len(work.counts)):
        work.counts[n] += int(answer[_COUNTS + n])
    _choose_set(work, number, search.candidate)
    search.candidate.value[0] = answer[_VALUE]
    if number == 0 or answer[_VALUE] > search.best.value[0]:
        assign(search.best.active, search.candidate.active)
        search.best.value[0] = answer[_VALUE]
        assign(reals(search.best_beams), answer[_BEAMS:])
