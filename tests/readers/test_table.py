import numpy as np
import pytest
from data_files import sites_in

from cran_gym import InputError

CLEAN = "name,x_m,y_m\nCafé,1200.5,-30\nSüd,15,2400.25\nOst,0.5,1250\n"
POINTS = [[1200.5, -30], [15, 2400.25], [0.5, 1250]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "cp1251": CLEAN.replace("Café", "Центр").replace("ü", "u").encode("cp1251"),
    "shift-jis": CLEAN.replace("Café", "東京表").replace("ü", "u").encode("cp932"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled windows line ends": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": SEMICOLONS,
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " ,\t"),
    "upper case": CLEAN.upper(),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Sites, exported 2025-03-17\n\n" + CLEAN,
    "padded title and facts": "Our sites;;\nCount;3;\nAuthor;Ops team;\n;;\n" + SEMICOLONS,
    "comments": '# an "odd quote\n' + CLEAN.replace("Süd", "# 2 more\nSüd"),
    "header in a comment": "# " + CLEAN,
    "savetxt": "# x y\n1.2005e+03 -3.0e+01\n1.5e+01 2.40025e+03\n5.0e-01 1.25e+03\n",
    "no header": "1200.5,-30\n15,2400.25\n0.5,1250",
    "units below the header": "x,y\nkm,m\n1.2005,-30\n0.015,2400.25\n0.0005,1250\n",
    "final commas": CLEAN.replace("\n", ",\n"),
    "header repeated": CLEAN.replace("Ost", "name,x_m,y_m\nOst"),
    "quoted line break": CLEAN.replace("Süd", '"Süd,\nroof"'),
    "quoted decimal commas": 'x,y\n"1200,5","-30"\n"15","2400,25"\n"0,5","1250"\n',
    "thousands with commas": CLEAN.replace("1200.5", '"1,200.5"').replace("1250", '"1,250"'),
    "thousands with points": SEMICOLONS.replace("1200", "1.200").replace("1250", "1.250"),
    "thousands with spaces": SEMICOLONS.replace("1200", "1\u202f200").replace("2400", "2\xa0400"),
    "typographic minus": CLEAN.replace("-", "−"),
    "numbers kept as text": CLEAN.replace("15,", '="15",').replace("1250", "'1250"),
    "pandas index": ",x,y\n0,1200.5,-30\n1,15,2400.25\n2,0.5,1250\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_file_reads_like_the_clean_one(write, form):
    sites = sites_in(write(SAVED_AS[form]))
    np.testing.assert_allclose(sites.points, POINTS)
    assert not sites.notes


@pytest.mark.parametrize("extra", ["Total,1216,3620.25", "Source: our survey", "#West,4,5"])
def test_row_that_is_no_data_is_left_out_and_reported(write, extra):
    sites = sites_in(write(f"{CLEAN}{extra}\n"))
    np.testing.assert_allclose(sites.points, POINTS)
    assert "line 5" in sites.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1.200;30\n15;40\n", r"line 2: '1.200' may mean 1.2 or 1200.*`decimal`"),
        ('x,y\n"1,200",30\n15,40\n', r"line 2: '1,200' may mean 1200 or 1.2"),
        ("x;y\n1,5;30\n2.5;40\n", r"line 3: '2.5' in 'x' is not a number"),
        ("x,y\n10,5,30,5\n20,5,40,5\n", r"line 2: 4 cells, but line 1 has 2"),
        (CLEAN.replace("1200.5", "about 5"), r"line 2: 'about 5' in 'x_m' is not a number"),
        (CLEAN.replace("1250", "inf"), r"line 4: 'inf' in 'y_m'"),
        (CLEAN.replace("Süd", '"Süd'), r"line 3: a quote is not closed"),
        (CLEAN.replace("Café", '"Café').replace("Ost", '"Ost"'), r"line 2: a quote is not closed"),
        (CLEAN.replace("Süd", "cut off here\nSüd").replace("Ost", "\0"), r"line 5: a zero byte"),
        ("x,X,y\n1,2,3\n", r"line 1: 'x', 'X' could each be x"),
        ("name,x,y\n", "no rows of numbers"),
        ("", "is empty"),
        (b"PK\x03\x04\x14\x00\x06\x00", "Excel workbook"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    ],
)
def test_doubtful_file_is_refused_with_its_name_line_and_cause(write, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        sites_in(write(content))


@pytest.mark.parametrize(("decimal", "x"), [(".", 1.2), (",", 1200)])
def test_decimal_option_settles_an_ambiguous_number(write, decimal, x):
    assert sites_in(write("x;y\n1.200;30\n15;40\n"), decimal=decimal).points[0, 0] == x


def test_encoding_option_makes_names_in_another_code_page_usable(write):
    path = write("широта,долгота\n55.75,37.62\n".encode("cp1251"))
    assert sites_in(path, encoding="cp1251", latitude="Широта", longitude="долгота").points.tolist() == [[55.75, 37.62]]


def test_folder_or_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="folder"):
        sites_in(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        sites_in(tmp_path / "absent.csv")
