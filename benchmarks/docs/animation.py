"""Draw an agent at work as a GIF. By default this is the animation of the README and docs/rendering.md."""

import io
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

from benchmarks.helpers.pages import DOCS
from benchmarks.helpers.scripts import positive_int, script_parser
from cran_agents import make_agent
from cran_gym import make_scenario
from cran_gym.files import write_atomically

# Slow enough to follow which RRHs are awake.
FRAME_MS = 250
COLOURS = 48


def play(agent_name: str, scenario: str, seed: int, skipped: int, n_frames: int) -> list[np.ndarray]:
    """Return a picture of each slot after the first `skipped`, which give the time plots something to show."""
    agent = make_agent(agent_name, make_scenario(scenario))
    frames = []
    env_id = getattr(agent, "env_id", "CRAN-v0")
    options = getattr(agent, "env_kwargs", {})
    with gym.make(env_id, scenario=scenario, render_mode="rgb_array", **options) as env:
        observation, _ = env.reset(seed=seed)
        state = None
        for slot in range(skipped + n_frames):
            action, state = agent.predict(observation, state)
            observation, *_ = env.step(action)
            if slot >= skipped:
                frames.append(np.asarray(env.render()))
    return frames


def as_gif(frames: list[np.ndarray]) -> bytes:
    """Encode the frames. They share one palette and have no dithering, so each stores only the pixels that changed."""
    palette = Image.fromarray(np.concatenate(frames[::10])).quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=FRAME_MS, loop=0, optimize=True)
    return file.getvalue()


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("--agent", default="exact-drift", help="default: exact-drift")
    parser.add_argument("--scenario", default="bursty", help="default: bursty")
    parser.add_argument("--seed", type=int, default=0, help="of the layout (default: 0)")
    parser.add_argument("--skip", type=int, default=60, help="slots played before the first frame (default: 60)")
    parser.add_argument("--frames", type=positive_int, default=40, help="one for each slot (default: 40)")
    parser.add_argument("--out", type=Path, default=DOCS / "figures" / "network.gif", help="default: that of the docs")
    args = parser.parse_args(arguments)
    content = as_gif(play(args.agent, args.scenario, args.seed, args.skip, args.frames))
    args.out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(args.out, content)
    print(f"{args.out}: {args.frames} frames, {len(content) / 1000:.0f} kB")
