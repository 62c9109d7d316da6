import pytest
from data_files import sites_in

from cran_gym import InputError


def power_of(write, name, value, **options):
    return sites_in(write(f"x_m,y_m,{name}\n0,0,{value}\n"), max_power_w=name, **options)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Power (dBm) per sector", 40),
        ("dBm per sector", 40),
        ("TX_DBM_MAX", 40),
        ("txPowerdBm", 40),
        ("maxTxDbmSector", 40),
        ("EIRP [dBW] total", 10),
        ("P/mW nominal", 10_000),
        ("Power (D Bm)", 40),
        ("EIRP dB(W)", 10),
        ("power_k_w", 0.01),
        ("powermW", 10_000),
        ("Power (µW)", 1e7),
        ("kilowatts per sector", 0.01),
        ("Sendeleistung in Watt", 10),
        (f"{'a long name ' * 6}(dBm)", 40),
    ],
)
def test_unit_is_found_anywhere_in_the_name(write, name, value):
    sites = power_of(write, name, value)
    assert sites.powers["max_power_w"] == pytest.approx([10])
    assert not sites.notes


@pytest.mark.parametrize(("units", "value"), [("m,m,dBW", 10), (",,[dBm]", 40), ("m,m,milliwatts", 10_000)])
def test_unit_is_found_in_a_row_of_units(write, units, value):
    assert sites_in(write(f"x,y,tx_power\n{units}\n0,0,{value}\n")).powers["max_power_w"] == pytest.approx([10])


@pytest.mark.parametrize(
    "name",
    [
        "Power (dB)",
        "power_dbuv",
        "P (dB re 1 mW)",
        "P (0.1 dBm)",
        "pw",
        "Power (hp)",
        "P [furlongs]",
        "Power (%)",
        "P (dBm/MHz)",
        "dBm per RE",
        "W or dBm",
    ],
)
def test_unknown_unit_or_density_is_refused(write, name):
    with pytest.raises(InputError, match=r"no known unit|a density|2 units"):
        power_of(write, name, 43)


def test_unknown_unit_in_a_row_of_units_is_refused(write):
    with pytest.raises(InputError, match=r"'hp' in 'p \(hp\)' is no known unit"):
        sites_in(write("x,y,p\nm,m,hp\n0,0,43\n"), max_power_w=2)


@pytest.mark.parametrize("name", ["power", "power_new", "Power (max)"])
def test_column_without_a_unit_is_watts_with_a_warning_unless_the_option_tells(write, name):
    assert "taken as watts" in power_of(write, name, 40).notes[0]
    sites = power_of(write, name, 40, power_unit="dBm")
    assert sites.powers["max_power_w"] == pytest.approx([10])
    assert not sites.notes


def test_power_unit_that_applies_to_no_column_is_refused(write):
    with pytest.raises(InputError, match="`power_unit` is set"):
        power_of(write, "power_w", 40, power_unit="dBm")
