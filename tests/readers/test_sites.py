import numpy as np
import pytest
from data_files import sites_in

from cran_gym import InputError, Scenario
from cran_gym.errors import DataWarning
from cran_gym.model.traces import site_positions

ROW_OF_FIVE = "x,y\n0,0\n100,0\n200,0\n300,0\n1000,0\n"


def positions(scenario, seed=0):
    return site_positions(scenario, np.random.default_rng(seed))


def as_csv(degrees):
    return "lat,lon\n" + "".join(f"{latitude!r},{longitude!r}\n" for latitude, longitude in degrees.tolist())


def haversine_m(a, b):
    a, b = np.radians(a)[:, None], np.radians(b)[None]
    half = np.sin((a - b) / 2) ** 2
    return 2 * 6_371_000 * np.arcsin(np.sqrt(half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]))


@pytest.mark.filterwarnings("ignore:rrh_sites. a typical UE")
@pytest.mark.parametrize("centre", [(0, 30), (-37.8, 145), (40.7, -74), (78.2, 15.6), (-17, 180), (51.5, 0), (89, 0)])
@pytest.mark.parametrize("half_width_deg", [0.005, 0.9])
def test_projected_distances_are_within_half_a_percent_of_great_circle_ones(write, centre, half_width_deg):
    stretch = [1, 1 / np.cos(np.radians(centre[0]))]
    degrees = centre + half_width_deg * np.random.default_rng(0).uniform(-1, 1, (50, 2)) * stretch
    degrees[:, 1] = (degrees[:, 1] + 180) % 360 - 180
    rrhs, ues = degrees[:20], degrees[20:]
    scenario = Scenario(rrh_sites=write(as_csv(rrhs)), ue_sites=write(as_csv(ues), "ues.csv"))
    rrh_xy, ue_xy = positions(scenario)
    np.testing.assert_allclose(np.linalg.norm(rrh_xy[:, None] - ue_xy, axis=2), haversine_m(rrhs, ues), rtol=0.0005)
    assert 0 <= min(rrh_xy.min(), ue_xy.min()) <= max(rrh_xy.max(), ue_xy.max()) <= scenario.area_m


def test_east_is_x_and_north_is_y(write):
    origin, east, north = positions(Scenario(rrh_sites=write("lon,lat\n10,60\n10.01,60\n10,60.01\n")))[0]
    np.testing.assert_allclose([east - origin, north - origin], [[556, 0], [0, 1112]], atol=0.5)


@pytest.mark.parametrize(
    "content",
    [
        "SITE_ID,LATITUDE,LONGITUDE,NAME,ELEVATION\r\n7,-37.815,144.975,Corner of 1st St,\r\n",
        "radio,mcc,cell,lon,lat,range\nLTE,505,1,144.975,-37.815,1000\n",
        "Latitude (°);Longitude (°)\n-37,815;144,975\n",
        "Breitengrad;Längengrad\n-37.815;144.975\n",
        "Sitengr,Sitelat,Sitelng\nSV9,-37.815,144.975\n",
        "siteLat,siteLng,x,y\n-37.815,144.975,5,5\n",
        "lat,long\n37.815 S,144.975 E\n",
        "lat;long\n37°48'54\"S;144°58'30\"E\n",
        "lat,long\nS 37 48 54,E 144 58.5\n",
    ],
)
def test_degrees_are_found_under_their_usual_names_and_spellings(write, content):
    sites = sites_in(write(content))
    assert sites.geographic
    np.testing.assert_allclose(sites.points, [[-37.815, 144.975]])


def test_columns_can_be_named_or_numbered(write):
    path = write("a,b,c\n1,48.1,11.5\n")
    assert sites_in(path, latitude="B", longitude=2).points.tolist() == [[48.1, 11.5]]
    with pytest.raises(InputError, match=r"line 1: found no latitude.*'a', 'b', 'c'"):
        sites_in(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("X,Y\n144.97,-37.81\n144.96,-37.82\n", "line 2: 'X', 'Y' look like degrees"),
        ("X,Y\n-122.4,37.8\n-118.2,34.1\n", "line 2: 'X', 'Y' look like degrees"),
        ("1,100,200\n2,400,800\n", "line 1: found no latitude.*there is no header"),
        ("lat,lon\n144.97,-37.81\n", "line 2: '144.97' in 'lat' is beyond ±90"),
        ("lat,lon\n-37.81,144.97\n-37.82,144.97\n37.81,144.97\n", r"37.81, 144.97 lies 8,4\d\d km"),
        ("x,y,tx_power\n0,0,43\n", "line 1: 'tx_power' may be in W or dBm"),
        ("x,y,max_power_w\n0,0,2\n9,9,-2\n", "line 3: '-2' in 'max_power_w' is not a power above 0"),
        ("x,y,efficiency\n0,0,0.4\n9,9,\n", "line 3: '' in 'efficiency'"),
    ],
)
def test_implausible_sites_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        Scenario(rrh_sites=write(content))


def test_nearest_picks_around_a_point_or_the_median_in_file_order(write):
    path = write(ROW_OF_FIVE)
    assert sites_in(path, nearest=2, near="900,0").points[:, 0].tolist() == [300, 1000]
    assert sites_in(path, nearest=3).points[:, 0].tolist() == [100, 200, 300]
    assert sites_in(path, rows="3:5,0").points[:, 0].tolist() == [300, 1000, 0]


def test_nearest_counts_metres_not_degrees(write):
    path = write("lat,lon\n70.01,20\n70,20.02\n")
    assert sites_in(path, nearest=1, near=(70, 20)).points.tolist() == [[70, 20.02]]
    with pytest.raises(InputError, match="latitude and then longitude"):
        sites_in(path, nearest=1, near=(20, 70))


def test_nearest_ues_are_those_nearest_the_chosen_rrhs(write):
    path = write(ROW_OF_FIVE)
    rrhs = {"path": path, "nearest": 1, "near": (1000, 0)}
    rrh_xy, ue_xy = positions(Scenario(rrh_sites=rrhs, ue_sites={"path": path, "nearest": 1}))
    np.testing.assert_array_equal(rrh_xy, ue_xy)


def test_rows_without_a_position_and_shared_positions_are_reported(write):
    path = write("lat,lon\n48.1,11.5\n-,11.5\n0,0\n48.1,11.5\n48.101,11.5\n")
    with pytest.warns(DataWarning) as caught:
        assert Scenario(rrh_sites=path).n_rrh == 3
    assert "lines 3, 4" in str(caught[0].message)
    assert "repeated on line 5" in str(caught[1].message)
    assert len(sites_in(path, merge=True).points) == 2


@pytest.mark.parametrize(
    "content",
    [
        "x,y,Max Power (dBm),static_power_mw,Efficiency [%]\n0,0,30,2500,40\n50,0,40,0,25\n900,0,-,-,-\n",
        "x,y,max_power,static_power_w,efficiency\nm,m,W,W,\n0,0,1,2.5,40%\n50,0,10,0,0.25\n900,0,-,-,-\n",
    ],
)
def test_power_columns_of_the_chosen_rows_become_watts(write, content):
    scenario = Scenario(rrh_sites={"path": write(content), "rows": "0:2"})
    assert (scenario.max_power_w, scenario.static_power_w, scenario.efficiency) == ((1, 10), (2.5, 0), (0.4, 0.25))


def test_power_column_of_unknown_meaning_is_reported(write):
    with pytest.warns(DataWarning, match="'power' is not used"):
        Scenario(rrh_sites=write("x,y,power\n0,0,5\n"))


def test_field_that_contradicts_the_file_is_refused_unless_the_column_is_turned_off(write):
    path = write("x,y,max_power_w\n0,0,1\n500,0,3\n")
    with pytest.raises(InputError, match="gives n_rrh = 2, but the scenario sets 9"):
        Scenario(rrh_sites=path, n_rrh=9)
    with pytest.raises(InputError, match=r"gives max_power_w = \(1.0, 3.0\)"):
        Scenario(rrh_sites=path, max_power_w=2)
    with pytest.raises(InputError, match=r"span 500\.0 m, but area_m is 100"):
        Scenario(rrh_sites=path, area_m=100)
    assert Scenario(rrh_sites={"path": path, "max_power_w": False}, max_power_w=2).max_power_w == 2


def test_metres_inside_a_given_area_stay_and_others_are_centred():
    points = np.array([[100.0, 200], [300, 200]])
    np.testing.assert_array_equal(positions(Scenario(rrh_sites=points, area_m=1000))[0], points)
    assert positions(Scenario(rrh_sites=points + 5e6))[0].tolist() == [[0, 100], [200, 100]]


def test_ues_are_drawn_from_a_longer_list_by_the_seed(write):
    scenario = Scenario(ue_sites=write(ROW_OF_FIVE), n_ue=3)
    drawn = [tuple(positions(scenario, seed)[1][:, 0]) for seed in (0, 0, *range(1, 12))]
    assert drawn[0] == drawn[1]
    assert all(len(set(xs)) == 3 for xs in drawn)
    assert set(np.ravel(drawn)) == {0, 100, 200, 300, 1000}
    with pytest.raises(InputError, match="n_ue to 5 or fewer"):
        scenario.replace(n_ue=6)


def test_degrees_and_metres_cannot_share_a_map(write):
    with pytest.raises(InputError, match=r"in degrees and .* in metres"):
        Scenario(rrh_sites=write("lat,lon\n48,11\n"), ue_sites=[[0, 0]])


def test_sites_too_far_apart_to_serve_anyone_are_reported():
    with pytest.warns(DataWarning, match="from its nearest RRH"):
        Scenario(rrh_sites=[[0, 0], [100_000, 0]])


@pytest.mark.parametrize(
    ("fields", "snr_db"),
    [
        # 33 dBm + 94 dB, less TR 38.901's loss out of sight at 800 m and 3.5 GHz.
        ({"path_loss": "umi"}, 127 - (22.4 + 35.3 * np.log10(800) + 21.3 * np.log10(3.5))),
        ({"path_loss": "uma"}, 127 - (13.54 + 39.08 * np.log10(800) + 20 * np.log10(3.5))),
        ({"path_loss_1km_db": 140}, 127 - (140 + 25 * np.log10(0.8))),
    ],
)
def test_the_warning_of_a_low_snr_uses_the_scenarios_own_path_loss(fields, snr_db):
    with pytest.warns(DataWarning, match=f"800 m from its nearest RRH, for an SNR of {snr_db:.0f} dB"):
        Scenario(rrh_sites=[[0, 0]], ue_sites=[[800, 0]], noise_dbm=-94, carrier_hz=3.5e9, **fields)


@pytest.mark.filterwarnings("error::cran_gym.errors.DataWarning")
def test_sites_within_reach_of_an_urban_link_give_no_warning():
    # The unused power law would give -3 dB here, and a line of sight gives 11 dB.
    scenario = Scenario(rrh_sites=[[0, 0]], ue_sites=[[15, 0]], path_loss="umi", noise_dbm=-43)
    assert scenario.area_m == 15


def test_ues_too_far_apart_for_random_rrhs_are_reported():
    with pytest.warns(DataWarning, match="ue_sites: a typical UE is .* from its nearest RRH"):
        Scenario(ue_sites=[[0, 0], [100_000, 0]])
