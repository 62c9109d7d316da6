"""Writes the made-up data files in this folder: python examples/data/make_data.py [FOLDER]"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

# A district about 1 km wide, around an arbitrary point. Both are (latitude, longitude).
CENTRE_DEG = np.array([48.1, 11.5])
HALF_WIDTH_DEG = np.array([0.0045, 0.0067])


def write_table(path: Path, header: str, rows: list[str]) -> None:
    path.write_text("\n".join([header, *rows, ""]), newline="\n")


def random_places(rng: np.random.Generator, count: int) -> list[str]:
    """Places in the district, each as the text "latitude,longitude"."""
    places_deg = CENTRE_DEG + HALF_WIDTH_DEG * rng.uniform(-1, 1, (count, 2))
    return [f"{latitude:.5f},{longitude:.5f}" for latitude, longitude in places_deg]


def write_sites(folder: Path, rng: np.random.Generator) -> None:
    """Twelve sites of three kinds, and forty users."""
    kinds = [(33, 3.0), (30, 2.0), (36, 5.5)]
    rows = []
    for site, place in enumerate(random_places(rng, 12)):
        max_power_dbm, static_power_w = kinds[site % len(kinds)]
        rows.append(f"S{site:02},{place},{max_power_dbm},{static_power_w}")
    write_table(folder / "sites.csv", "site,latitude,longitude,max_power_dbm,static_power_w", rows)
    write_table(folder / "users.csv", "latitude,longitude", random_places(rng, 40))


def write_traffic(folder: Path, rng: np.random.Generator) -> None:
    """A day of three UEs' load in Mbit/s, with a row for each quarter of an hour."""
    mean_loads_mbps = np.array([60, 100, 80])
    busy_hours = np.array([11, 15, 20])
    rows = []
    for hour in np.arange(0, 24, 0.25):
        moment = datetime(2025, 3, 17) + timedelta(hours=hour)
        daily_cycle = 1 + 0.6 * np.cos(2 * np.pi * (hour - busy_hours) / 24)
        scatter = rng.uniform(0.85, 1.15, len(mean_loads_mbps))
        loads_mbps = mean_loads_mbps * daily_cycle * scatter
        cells = [f"{moment:%Y-%m-%d %H:%M:%S}", *(f"{load:.1f}" for load in loads_mbps)]
        rows.append(",".join(cells))
    write_table(folder / "traffic.csv", "time,ue1,ue2,ue3", rows)


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Rayleigh fading with a mean power of 1."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def write_measurement(folder: Path, rng: np.random.Generator) -> None:
    """(64 samples, 6 access points, 2 users), slowly fading, in a receiver's own units."""
    correlation = 0.95  # between one sample and the next
    fading = complex_normal(rng, 64, 6, 2)
    for sample in range(1, len(fading)):
        fading[sample] = correlation * fading[sample - 1] + np.sqrt(1 - correlation**2) * fading[sample]
    link_amplitudes = rng.uniform(0.005, 0.03, fading.shape[1:])
    np.save(folder / "measured.npy", (link_amplitudes * fading).astype(np.complex64))


def write_grid(folder: Path, rng: np.random.Generator) -> None:
    """Path gains in DeepMIMO's order, (4 sites, 60 positions, 1, 2 antennas, 1). Six positions have no coverage."""
    sites_m = np.array([[100, 100], [500, 80], [120, 320], [480, 340]])
    positions_m = np.array([(x, y) for y in range(30, 400, 65) for x in range(30, 600, 60)])
    uncovered_positions = [24, 25, 26, 34, 35, 36]
    distance_km = np.linalg.norm(sites_m[:, None] - positions_m, axis=2) / 1000
    path_loss_db = 127 + 25 * np.log10(distance_km)  # as in the default scenario
    amplitude = 10 ** (-path_loss_db / 20)
    amplitude[:, uncovered_positions] = 0
    fading = complex_normal(rng, len(sites_m), len(positions_m), 1, 2, 1)
    channels = amplitude[..., None, None, None] * fading
    np.save(folder / "ray_traced.npy", channels.astype(np.complex64))


def main(folder: Path) -> None:
    for seed, write in enumerate((write_sites, write_traffic, write_measurement, write_grid)):
        write(folder, np.random.default_rng(seed))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
