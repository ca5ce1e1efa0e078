"""Spectrum tables, as a case reads them."""

import numpy as np
import pytest

import wavefield as wf
from tests.helpers.support import CASE_TEXT, assert_same_field, small_case, write_case
from wavefield.case.readers.spectrum_tables import read_spectrum
from wavefield.models.spectra import Kaimal


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


def spectrum_of(path, convention="one-sided-hz", **keys):
    return read_spectrum({"table": path, "convention": convention, **keys})


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("frequency,density\n0.01,90\n0.5,2.5\n", {}),
        ("Mast 2\nf [Hz];PSD [m²/s²/Hz]\n0,5;2,5\n1,0E-02;90\n", {}),
        ("Freq,S(f)\n1/s,(m/s)^2/Hz\n0.01,90\n0.5,2.5\n", {}),
        ("f,Su (m2/s),Sw (m2/s)\n0.01,1,90\n0.5,1,2.5\n", {"column": "Sw"}),
        ("omega (rad/s),S (m^2/s/rad)\n0.01,90\n0.5,2.5\n", {"convention": "two-sided-rad/s"}),
    ],
)
def test_spectrum_from_any_spreadsheet(save, text, keys):
    found = spectrum_of(save(text), **keys)
    assert (found.frequencies, found.densities) == ((0.01, 0.5), (90, 2.5))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f (rad/s),S\n1,2\n2,1\n", "speaks of rad/s, but convention"),
        ("omega,S\n1,2\n2,1\n", "speaks of rad/s, but convention"),
        ("f,S [(m/s)^2/(rad/s)]\n1,2\n2,1\n", "speaks of rad/s, but convention"),
        ("f (mHz),S\n1,2\n2,1\n", "is in 'mHz'. Give it in Hz"),
        ("f,S (ft2/s)\n1,2\n2,1\n", "is in 'ft2/s'"),
        ("f,S\n1,2\n2,-1\n", "row 3: 'S' is negative"),
        ("f,S\n-1,2\n2,1\n", "row 2: 'f' is negative"),
        ("f,S\n1,2\n2,1\n2,1\n", "row 4: the frequency 2.0 is in row 3 too"),
        ("f,S\n0.01,2\n0.2,1\n0.03,1\n0.4,1\n", "row 4: the frequency 0.03 is out of order"),
        ("f,S\n1,2\n2,\n", "row 3: column 'S' is empty"),
        ("f,S\n1,2\n", "two rows"),
    ],
)
def test_wrong_spectra_name_the_row_and_the_cause(save, text, message):
    with pytest.raises(wf.InputError, match=message):
        spectrum_of(save(text))


def test_two_spectra_are_told_apart_by_the_key_column(save, caplog):
    path = save("f,S_u,S_w\n0.001,1250,20\n0.1,21,8\n2,0.12,0.1\n")
    with pytest.raises(wf.InputError, match='Add column = "S_u" or column = "S_w"'):
        spectrum_of(path)
    with pytest.raises(wf.InputError, match="no column 'S_v'"):
        spectrum_of(path, column="S_v")
    assert spectrum_of(path, column="S_u").densities == (1250, 21, 0.12)
    assert not caplog.text
    spectrum_of(save("f,S,S_w\n1,2,3\n2,1,1\n"))
    assert "ignored 'S_w'" in caplog.text


def test_convention_is_never_guessed(save):
    with pytest.raises(wf.InputError, match=r"state the table's convention.*one-sided-hz"):
        read_spectrum({"table": save("f (Hz),S\n1,2\n2,1\n")})


@pytest.mark.parametrize("pasted", ["\N{NO-BREAK SPACE}9", "“9”"])
def test_pasted_typography_in_a_case_is_named(tmp_path, pasted):
    path = tmp_path / "case.toml"
    path.write_text(CASE_TEXT.replace("points = 9", f"points = {pasted}"), "utf-8")
    with pytest.raises(wf.InputError, match=r"line 3.*plain spaces and straight quotes"):
        wf.load_case(path)


def test_case_finds_its_tables_beside_it_and_a_store_notices_their_edits(tmp_path, client):
    expected = small_case(nodes=[3.0, 70.0])
    frequency = np.arange(1, 16) / 16
    density = 4 * np.pi * Kaimal().density(2 * np.pi * frequency, expected.wind, "u")
    np.savetxt(tmp_path / "site.csv", np.c_[frequency, density], delimiter=",", header="f,psd")
    (tmp_path / "deck.csv").write_text("x\n3\n70\n")
    text = CASE_TEXT.replace("points = 9", 'points = 9\nnodes = "deck.csv"')
    case = write_case(
        tmp_path, text, spectrum='{ table = "site.csv", convention = "one-sided-hz" }'
    )
    found = wf.run(case, tmp_path / "out", client=client)
    assert_same_field(found.u.values, wf.fields(expected).u.values)

    np.savetxt(tmp_path / "site.csv", np.c_[frequency, 2 * density], delimiter=",", header="f,psd")
    with pytest.raises(wf.InputError, match="densities has other content"):
        wf.run(case, tmp_path / "out", client=client)


BY_HEIGHT = {"heights": [10, 40], "columns": ["low", "high"], "convention": "one-sided-hz"}


def test_a_table_may_hold_a_spectrum_for_each_height(tmp_path):
    (tmp_path / "mast.csv").write_text("f (Hz),high,low\n2,1,3\n1,5,7\n")
    spectrum = read_spectrum({"table": tmp_path / "mast.csv"} | BY_HEIGHT)
    assert (spectrum.heights, spectrum.frequencies) == ((10, 40), (1, 2))
    assert spectrum.densities == ((7, 3), (5, 1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"heights": None}, "heights and columns go together"),
        ({"columns": "low"}, "heights and columns go together"),
        ({"column": "low"}, "without column"),
        ({"heights": [10]}, "equally many"),
        ({"heights": [40, 10]}, "must rise"),
        ({"heights": ["ten", 40]}, "heights"),
        ({"columns": ["low", "low"]}, "once"),
        ({"columns": ["low", "top"]}, "top"),
        ({"convention": "two-sided-hz"}, "needs convention"),
        ({"outside": "zero"}, "takes no outside"),
    ],
)
def test_a_table_by_height_refuses_other_keys(tmp_path, keys, message):
    (tmp_path / "mast.csv").write_text("f (Hz),high,low\n2,1,3\n1,5,7\n")
    with pytest.raises(wf.InputError, match=message):
        read_spectrum({"table": tmp_path / "mast.csv"} | BY_HEIGHT | keys)
