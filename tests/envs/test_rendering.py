import copy
import itertools
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import DependencyNotInstalled

from cran_gym import Scenario
from cran_gym.rendering.content import Snapshot
from cran_gym.rendering.picture import HEIGHT, WIDTH
from cran_gym.rendering.renderer import SHOWN_SLOTS, Renderer

PAIR = Scenario(n_rrh=1, n_ue=1, rrh_antennas=1)


def record(renderer, awake=True, link_w=0.0, backlog=1.0, admitted=1.0, power_w=5.0, late=0.0, **more):
    """A slot of one RRH at the middle of the map's left half, and one UE at the middle of its right half."""
    positions = np.array([[[250.0, 500]], [[750, 500]]])
    snapshot = Snapshot(0, *positions, np.array([awake]), np.full((1, 1), link_w), np.array([backlog]), **more)
    renderer.record(snapshot, power_w, admitted, late)


def ink(frame, x, y, half):
    """How much darker than white a square of pixels is, in grey."""
    return (255 - frame[y - half : y + half, x - half : x + half] @ [0.299, 0.587, 0.114]).mean()


def started(slots=3, **options):
    env = gym.make("CRAN-v0", **{"render_mode": "rgb_array"} | options)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(slots):
        env.step(env.action_space.sample())
    return env


def test_sleep_link_power_and_backlog_show_in_grey():
    renderer = Renderer(PAIR, "rgb_array")

    def frame(**slot):
        record(renderer, **slot)
        return renderer.render()

    assert ink(frame(awake=True), 174, 255, 2) > 150 > 30 > ink(frame(awake=False), 174, 255, 2)
    links = [ink(frame(link_w=power_w), 275, 253, 6) for power_w in (0, 1e-6, 0.01, 0.1, 1)]
    assert links[0] == 0
    assert (np.diff(links) > 0).all()
    assert ink(frame(backlog=2), 756, 100, 5) > 30 > ink(frame(backlog=0.1), 756, 100, 5)


def test_levels_ramps_and_deadlines_show_in_grey():
    renderer = Renderer(PAIR.replace(sleep_power_w=[2, 1, 0], deadline_slots=20), "rgb_array")

    def frame(level=1, ramp=0, left=20):
        more = {"level": [level], "ramp_slots": [ramp], "deadline_slots": [left]}
        record(renderer, awake=level == 0, backlog=2, **{name: np.array(value) for name, value in more.items()})
        return renderer.render()

    marks = [frame(level)[240:270, 160:190] @ [0.299, 0.587, 0.114] for level in range(4)]
    assert min(np.abs(a - b).mean() for a, b in itertools.combinations(marks, 2)) > 5
    assert ink(frame(2, ramp=3), 195, 255, 8) > 10 > ink(frame(2), 195, 255, 8)
    assert ink(frame(left=5), 756, 120, 5) > 150 > ink(frame(left=6), 756, 120, 5)
    record(renderer, admitted=1.0, late=2.0)
    assert renderer.history().late_pct[-1] == 25


def test_history_is_bounded_and_its_delay_is_backlog_over_arrivals():
    renderer = Renderer(PAIR, "rgb_array")
    record(renderer, power_w=None)
    record(renderer, backlog=0, admitted=0)
    assert np.isnan(renderer.history().delay_slots).all()
    for slot in range(2, 1001):
        record(renderer, backlog=6, admitted=4 * (slot % 2), power_w=slot)
    history = renderer.history()
    assert history.slots.tolist() == history.power_w.tolist() == list(range(1001 - SHOWN_SLOTS, 1001))
    np.testing.assert_allclose(history.delay_slots, 3)
    assert len(pickle.dumps(renderer)) < 30_000


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"scenario": "large"},
        {"scenario": "mixed"},
        {"n_rrh": 90, "n_ue": 60},
        {"channel_trace": 1e-6j * np.ones((2, 1, 3, 1))},
        {"arrival_mbit": 0, "static_power_w": 0},
    ],
)
def test_frames_are_fresh_rgb_arrays_that_change_with_the_slot(fields):
    env = started(0, **fields)
    first = env.render()
    env.step(env.action_space.sample())
    second = env.render()
    assert (first.shape, first.dtype) == (second.shape, second.dtype) == ((HEIGHT, WIDTH, 3), np.uint8)
    assert (first != second).any()
    env.reset(seed=0)
    assert np.array_equal(env.render(), first)


def test_copy_of_a_rendering_env_draws_the_same_frame():
    env = started()
    frame = env.render()
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert np.array_equal(twin.render(), frame)


def test_stepping_does_not_import_matplotlib():
    code = (
        "import sys, gymnasium as gym; env = gym.make('cran_gym:CRAN-v0', render_mode='rgb_array'); env.reset();"
        "env.step(env.action_space.sample()); sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_record_video_writes_a_frame_for_each_slot(tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    pytest.importorskip("moviepy")
    env = gym.make("CRAN-v0", render_mode="rgb_array", max_episode_steps=4)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorder:
        recorder.reset(seed=0)
        for _ in range(4):
            recorder.step(recorder.action_space.sample())
    (video,) = (tmp_path / "videos").glob("*.mp4")
    metadata, *frames = ffmpeg.read_frames(str(video))
    assert (metadata["size"], len(frames)) == ((WIDTH, HEIGHT), 5)


def test_human_mode_shows_the_same_frame_and_outlives_its_window(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    pygame = pytest.importorskip("pygame")
    with started(render_mode="human") as env:
        shown = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
        assert np.array_equal(shown, started().render())
        pickle.dumps(env)
        pygame.event.post(pygame.event.Event(pygame.QUIT))
        for _ in range(2):
            env.step(env.action_space.sample())
        assert not pygame.display.get_init()


def test_human_mode_without_pygame_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    with pytest.raises(DependencyNotInstalled, match=r"^[^\n]*pip install .pygame-ce>=[\d.]+.$"):
        gym.make("CRAN-v0", render_mode="human")
