"""The largest networks and batches accepted. They lie well above real use, and are checked before any allocation."""

from numbers import Integral

from cran_gym.errors import InputError

MAX_RRHS = 1024
MAX_UES = 1024
# A file with more UEs than this was probably meant as a pool, from which each episode draws a few.
MANY_UES = 100
MAX_RRH_ANTENNAS = 256
MAX_UE_ANTENNAS = 16
MAX_CSI_DELAY_SLOTS = 100
MAX_DEADLINE_SLOTS = 100_000
MAX_RAMP_SLOTS = 100_000
MAX_PERIOD_SLOTS = 1000
MAX_ENVS = 65_536
# A Discrete(2^K) action needs a neural network with one output for each of the 2^K sets of RRHs.
MAX_DISCRETE_RRHS = 20
# The solvers keep an I×I matrix for each RRH.
MAX_SOLVER_ENTRIES = 30_000_000
# Channel coefficients, of 16 bytes each, in one network and in a whole batch with its delayed copies.
MAX_CHANNEL_ENTRIES = 2**22
MAX_BATCH_ENTRIES = 2**25
# A step keeps the outcome of each of its slots, at some 50 bytes for each UE and RRH of each env.
MAX_PERIOD_ENTRIES = 2**24
# Past this mean number of packets, float64 cannot evaluate the Poisson probabilities.
MAX_PACKETS_PER_SLOT = 1e10
MAX_FRAMES_PER_SLOT = 1000
# With fewer bits a sample, the quantisation noise is over 20 dB above the signal, which points to a wrong unit.
LEAST_FRONTHAUL_BITS = 0.01
# Past this gain over the noise, the noise is lost in rounding.
MAX_GAIN_DB = 200.0


def check_network_size(n_ue: int, ue_antennas: int, n_rrh: int, rrh_antennas: int) -> None:
    """Refuse a network that has too many RRHs, UEs or antennas, or whose arrays would take too much memory."""
    _check_at_most("n_ue", n_ue, MAX_UES)
    _check_at_most("ue_antennas", ue_antennas, MAX_UE_ANTENNAS)
    _check_at_most("n_rrh", n_rrh, MAX_RRHS)
    _check_at_most("rrh_antennas", rrh_antennas, MAX_RRH_ANTENNAS)
    _check_at_most("n_rrh × n_ue²", n_rrh * n_ue**2, MAX_SOLVER_ENTRIES)
    entries = n_ue * ue_antennas * n_rrh * rrh_antennas
    _check_at_most("n_ue × ue_antennas × n_rrh × rrh_antennas", entries, MAX_CHANNEL_ENTRIES)


def check_batch_size(num_envs: int, channel_entries: int, csi_delay_slots: int) -> None:
    """Refuse a number of envs that is not a positive whole number, or whose channels would take too much memory.

    Args:
        num_envs: the number of envs in the batch.
        channel_entries: the number of channel coefficients of one env, I·N·K·M.
        csi_delay_slots: the number of past channels that each env keeps.
    """
    if isinstance(num_envs, bool) or not isinstance(num_envs, Integral) or num_envs < 1:
        raise InputError(f"num_envs must be a whole number of at least 1, not {num_envs!r}.")
    _check_at_most("num_envs", num_envs, MAX_ENVS)
    entries = int(num_envs) * channel_entries * (1 + csi_delay_slots)
    _check_at_most("num_envs × channel coefficients × (1 + csi_delay_slots)", entries, MAX_BATCH_ENTRIES)


def check_period_size(period_slots: int, num_envs: int, n_ue: int, n_rrh: int) -> None:
    """Refuse steps whose slots' outcomes would take too much memory."""
    entries = num_envs * period_slots * (n_ue + n_rrh)
    _check_at_most("num_envs × period_slots × (n_ue + n_rrh)", entries, MAX_PERIOD_ENTRIES)


def _check_at_most(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{what} is {size:,}, above the limit of {limit:,}.")
