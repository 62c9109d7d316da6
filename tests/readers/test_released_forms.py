import importlib

from cran_gym import Scenario


def test_the_readers_of_release_0_2_0_take_and_give_plain_fields(tmp_path):
    old = importlib.import_module("cran_gym.readers.face")
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n300,0\n")
    (tmp_path / "mine.toml").write_text('base = "wakeup"\nrrh_sites = "sites.csv"\n')
    fields = old.fields_from_data(old.read_scenario_file(tmp_path / "mine.toml"))
    assert (fields["wakeup_power_w"], fields["n_rrh"], fields["area_m"]) == (10, 2, 300)
    old.check_data(Scenario(**fields))
