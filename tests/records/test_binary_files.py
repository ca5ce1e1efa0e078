"""`fit` on a file that is not text says what the file is, and shows none of its bytes."""

import zipfile

import numpy as np
import pytest

import wavefield
from tests.helpers.support import ROOT
from tests.helpers.wind_files import write_bts, write_wnd
from wavefield.records.log import Log
from wavefield.records.opening import open_sources

RANDOM = np.random.default_rng(0)
ROWS = b"time,u\n" + b"".join(b"%.1f,%.3f\n" % (i / 10, 9 + i % 7) for i in range(200))


def holding(data):
    return lambda path: path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("wind.bts", write_bts, "TurbSim wind field.*xarray.open_dataset"),
        ("renamed.dat", write_bts, "TurbSim wind field"),
        ("wind.wnd", write_wnd, "Bladed.*xarray.open_dataset"),
        ("old.wnd", lambda path: write_wnd(path, model=None), "Bladed"),
        ("box_u.bin", holding(RANDOM.normal(size=999).astype("<f4").tobytes()), "turbulence box"),
        ("calm_v.bin", holding(bytes(4000)), "turbulence box"),
        ("steady_u.bin", holding(np.full(999, 11.3, "<f4").tobytes()), "turbulence box"),
        ("noise.csv", holding(RANDOM.bytes(300)), "binary data of an unknown kind"),
        ("wind.png", holding((ROOT / "docs/images/wind.png").read_bytes()), "PNG picture"),
    ],
)
def test_a_binary_file_is_named(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(wavefield.InputError, match=message) as raised:
        wavefield.fit(tmp_path / name)
    assert str(raised.value).isascii()
    assert str(raised.value).isprintable()


def test_a_record_with_sectors_of_garbage_is_still_text(tmp_path):
    (tmp_path / "mast.csv").write_bytes(ROWS + RANDOM.bytes(9000) + bytes(9000))
    assert len(open_sources(tmp_path / "mast.csv", Log())) == 1


def test_a_binary_member_of_an_archive_is_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "mast.zip", "w") as archive:
        archive.writestr("mast.csv", ROWS)
        archive.writestr("program.obj", RANDOM.bytes(999))
    assert len(open_sources(tmp_path / "mast.zip", Log())) == 1
