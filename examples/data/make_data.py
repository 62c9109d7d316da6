"""Writes the made-up data files in this folder: python examples/data/make_data.py [FOLDER]"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

# A district about 1 km wide, around an arbitrary point.
CENTRE_DEG = np.array([48.1, 11.5])
HALF_WIDTH_DEG = np.array([0.0045, 0.0067])


def write_table(path: Path, header: str, rows: list[str]) -> None:
    path.write_text("\n".join([header, *rows, ""]), newline="\n")


def write_sites(folder: Path, rng: np.random.Generator) -> None:
    sites = CENTRE_DEG + HALF_WIDTH_DEG * rng.uniform(-1, 1, (12, 2))
    powers = ("33,3.0", "30,2.0", "36,5.5")
    rows = [f"S{k:02},{lat:.5f},{lon:.5f},{powers[k % 3]}" for k, (lat, lon) in enumerate(sites)]
    write_table(folder / "sites.csv", "site,latitude,longitude,max_power_dbm,static_power_w", rows)
    users = CENTRE_DEG + HALF_WIDTH_DEG * rng.uniform(-1, 1, (40, 2))
    write_table(folder / "users.csv", "latitude,longitude", [f"{lat:.5f},{lon:.5f}" for lat, lon in users])


def write_traffic(folder: Path, rng: np.random.Generator) -> None:
    """A day of three UEs' load in Mbit/s, each with a busy hour of its own."""
    rows = []
    for step in range(96):
        moment = datetime(2025, 3, 17) + timedelta(minutes=15 * step)
        daily = 1 + 0.6 * np.cos(2 * np.pi * (step / 4 - np.array([11, 15, 20])) / 24)
        loads = np.array([60, 100, 80]) * daily * rng.uniform(0.85, 1.15, 3)
        rows.append(f"{moment:%Y-%m-%d %H:%M:%S}," + ",".join(f"{load:.1f}" for load in loads))
    write_table(folder / "traffic.csv", "time,ue1,ue2,ue3", rows)


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def write_measurement(folder: Path, rng: np.random.Generator) -> None:
    """(64 samples, 6 access points, 2 users), slowly fading, in a receiver's own units."""
    fading = complex_normal(rng, 64, 6, 2)
    for sample in range(1, 64):
        fading[sample] = 0.95 * fading[sample - 1] + np.sqrt(1 - 0.95**2) * fading[sample]
    np.save(folder / "measured.npy", (rng.uniform(0.005, 0.03, (6, 2)) * fading).astype(np.complex64))


def write_grid(folder: Path, rng: np.random.Generator) -> None:
    """Path gains in DeepMIMO's order, (4 sites, 60 positions, 1, 2 antennas, 1). Six positions have no coverage."""
    sites = np.array([[100, 100], [500, 80], [120, 320], [480, 340]])
    positions = np.array([(x, y) for y in range(30, 400, 65) for x in range(30, 600, 60)])
    distance_km = np.linalg.norm(sites[:, None] - positions, axis=2) / 1000
    amplitude = 10 ** (-(127 + 25 * np.log10(distance_km)) / 20)
    amplitude[:, [24, 25, 26, 34, 35, 36]] = 0
    channels = amplitude[..., None, None, None] * complex_normal(rng, 4, 60, 1, 2, 1)
    np.save(folder / "ray_traced.npy", channels.astype(np.complex64))


def main(folder: Path) -> None:
    for seed, write in enumerate((write_sites, write_traffic, write_measurement, write_grid)):
        write(folder, np.random.default_rng(seed))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
