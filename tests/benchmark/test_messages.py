import tomllib
from pathlib import Path

import gymnasium as gym
import pytest

import cran_gym
from cran_agents import evaluate, make_agent, score
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.checkpoints.run_folder import describe_changes
from cran_agents.versions import package_versions
from cran_gym import InputError
from cran_gym.errors import install_hint

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("extra", ["rl", "marl", "display"])
def test_hint_for_an_extra_names_its_packages_and_no_folder(extra):
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"][extra]
    assert install_hint(extra).endswith("pip install " + " ".join(f'"{each}"' for each in packages))


def test_agent_on_the_wrong_env_is_told_of_env_id():
    env = gym.make("CRAN-v0", scenario="xr")
    with pytest.raises(cran_gym.InputError, match=r"must have shape .* This is CRAN-v0\. .* env_id"):
        env.step(make_agent("timers", env).predict(env.reset(seed=0)[0])[0])


@pytest.mark.parametrize(("noise_dbm", "is_said"), [(-40, True), (-112, False)])
def test_when_every_agent_is_unstable_load_noise_and_units_are_named(capsys, noise_dbm, is_said):
    evaluate(["fjp", "random"], seeds=1, slots=20, jobs=1, noise_dbm=noise_dbm).print()
    assert (f"noise_dbm (here {noise_dbm}), which is in dBm" in capsys.readouterr().out) == is_said


def test_a_changed_field_keeps_its_digits_and_a_list_of_them_is_brief():
    text = describe_changes({"V": (0.2, 0.20001), "max_power_w": (2.0, [10**0.33, 1.0])})
    assert text == "V was 0.2 and is 0.20001; max_power_w was 2.0 and is [2.14, 1]"


def test_citation_has_this_version():
    assert f"version: {cran_gym.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"{{{cran_gym.__version__}}}" in (ROOT / "README.md").read_text(encoding="utf-8")


def test_scoring_a_policy_without_torch_asks_for_the_extra_and_blames_no_task(monkeypatch):
    monkeypatch.setattr(catalog, "rl_installed", lambda: False)
    with pytest.raises(InputError, match=r"^ppo-ftp is a learned policy and needs the extra"):
        score(["timers", "ppo-ftp"], tasks=["ftp"])


def test_a_package_from_a_repository_is_recorded_with_its_commit(tmp_path, monkeypatch):
    folder = tmp_path / "radios-1.2.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: radios\nVersion: 1.2\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert package_versions(["radios"])["radios"] == "1.2"
    (folder / "direct_url.json").write_text('{"url": "file:///a", "vcs_info": {"commit_id": "0123456789abcdef"}}')
    assert package_versions(["radios"])["radios"] == "1.2 (commit 0123456789ab)"


def test_results_name_the_version_that_ran_and_not_the_one_that_pip_installed(monkeypatch):
    monkeypatch.setattr(cran_gym, "__version__", "7.8.9")
    results = evaluate(["random"], seeds=1, slots=2, jobs=1)
    assert results.manifest["packages"][0]["cran-gym"] == "7.8.9"
