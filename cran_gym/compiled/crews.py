"""Several threads that work on one problem inside one kernel, and exchange numbers every few microseconds.

Each *member* of a crew runs the same kernel on its own copy of the problem. Where there is work to share, it does only
its own part, writes the result on the crew's board, and calls `meet`. After that it can read what all have written.
A crew of one does every part itself, by the same instructions, so a result does not depend on the crew's size.

Members wait for each other by spinning, because waking a thread takes longer than an exchange's work. That is ruinous
if they must share a core. So a member that hears nothing of another for too long *disbands* the crew, and the caller
then solves the problem again on one thread.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import routine

# A member's signals: the meetings that it has come to, a count that rises while it works, and whether it has given up.
_MEETINGS, _PULSE, _HAS_GIVEN_UP = range(3)
# Each member's signals get 128 bytes, so that no two members write into one cache line.
_SIGNAL_WORDS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Crew(Bundle):
    """One member's view of its crew. All members share the arrays."""

    own_rank: float  # its number, from 0
    patience: float  # how often it looks at a silent member before it gives up
    signals: np.ndarray  # int64 (members, _SIGNAL_WORDS)
    # (2, n). Meetings use the two in turn, so a member can write for the next while another still reads the last.
    boards: np.ndarray

    def convene(self) -> None:
        """Prepare for a new problem. No member may be at work."""
        self.signals.fill(0)

    @property
    def has_disbanded(self) -> bool:
        """Whether a member gave up, so that the results have no meaning."""
        return bool(self.signals[:, _HAS_GIVEN_UP].any())

    def disband(self) -> None:
        """Tell the other members not to wait for this one."""
        self.signals[int(self.own_rank), _HAS_GIVEN_UP] = 1


def make_crew(size: int, board_size: int, patience: int) -> list[Crew]:
    """Each member's view of a new crew, whose board holds `board_size` floats."""
    signals = np.zeros((size, _SIGNAL_WORDS), np.int64)
    boards = np.zeros((2, board_size))
    return [Crew(own_rank=float(n), patience=float(patience), signals=signals, boards=boards) for n in range(size)]


@routine
def rank(crew: Crew) -> int:
    """This member's number, from 0."""
    return int(crew.own_rank)


@routine
def members(crew: Crew) -> int:
    """The crew's size."""
    return len(crew.signals)


@routine
def own_share(crew: Crew, parts: int) -> range:
    """Which of so many parts of some work are this member's."""
    return range(parts * rank(crew) // members(crew), parts * (rank(crew) + 1) // members(crew))


@routine
def next_board(crew: Crew) -> int:
    """The row of `crew.boards` to write on before the next meeting, and to read after it."""
    return int(crew.signals[rank(crew), _MEETINGS] & 1)


@routine
def show_life(crew: Crew) -> None:
    """Tell the members that wait for this one that it is still at work."""
    own = crew.signals[rank(crew)]
    _publish(own, _PULSE, own[_PULSE] + 1)


@routine
def meet(crew: Crew) -> bool:
    """Wait until all members have come here. Returns False if the crew has disbanded, and the work is in vain."""
    own = crew.signals[rank(crew)]
    meetings = own[_MEETINGS] + 1
    _publish(own, _MEETINGS, meetings)
    for other in crew.signals:
        pulse = _look(other, _PULSE)
        looks = 0
        while _look(other, _MEETINGS) < meetings and not own[_HAS_GIVEN_UP]:
            latest = _look(other, _PULSE)
            looks = looks + 1 if latest == pulse else 0
            pulse = latest
            if looks > crew.patience or _look(other, _HAS_GIVEN_UP):
                _publish(own, _HAS_GIVEN_UP, 1)
        if _look(other, _HAS_GIVEN_UP):
            _publish(own, _HAS_GIVEN_UP, 1)
    return not own[_HAS_GIVEN_UP]


def _publish(signals: np.ndarray, index: int, value: int) -> None:
    """Write a signal, so that a thread that sees it also sees all that this one wrote before."""
    signals[index] = value


def _look(signals: np.ndarray, index: int) -> int:
    """Read a signal afresh."""
    return int(signals[index])


type_callable(_publish)(lambda _: lambda signals, index, value: types.none)
type_callable(_look)(lambda _: lambda signals, index: types.int64)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    signals = context.make_array(signature.args[0])(context, builder, arguments[0])
    return cgutils.get_item_pointer(context, builder, signature.args[0], signals, [arguments[1]])


@lower_builtin(_publish, types.Array, types.Integer, types.Integer)
def _build_publish(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", align=8)
    return context.get_dummy_value()


@lower_builtin(_look, types.Array, types.Integer)
def _build_look(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", align=8)
