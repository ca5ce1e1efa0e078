"""The figures and the page."""

import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

import wavefield as wf
from tests.helpers.burst_pools import CASES, USUAL
from tests.helpers.point_stores import frame_case
from tests.helpers.stores import point_case, spoiled
from tests.helpers.support import command, stored
from wavefield.reports import point_figures
from wavefield.reports.page import element

FIGURES = (
    *("realization", "slices", "histogram", "spectrum", "wave_spectrum"),
    *("coherence", "bispectrum", "bicoherence", "coupled_share"),
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.services
def test_a_figure_has_units_on_its_axes(name, line):
    figure = getattr(wf.open_store(line).isel(realization=slice(8)).wavefield.plot, name)()
    labels = [axes.get_xlabel() for axes in figure.axes if axes.get_label() != "<colorbar>"]
    assert any(labels)
    assert all(re.search(r"\((m|s|Hz|m/s|rad/m)\)", label) for label in labels if label)


@pytest.mark.services
def test_the_spectrum_is_drawn_one_sided_in_hertz(line):
    ds = wf.open_store(line)
    for curve in ds.wavefield.plot.spectrum().axes[0].lines:
        hertz, density = curve.get_data()
        assert np.sum(density) * hertz[0] == pytest.approx(ds.u.target_variance, rel=0.03)


@pytest.mark.services
def test_the_page_stands_alone_and_keeps_names_as_text(nodes, tmp_path):
    assert wf.report(nodes, tmp_path / "a.html").passed
    page = Page(tmp_path / "a.html")
    assert "script" not in page.tags
    assert "<script>alert(1)</script>" in page.text
    assert len(page.links) >= 14
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert "PASS" in page.text


@pytest.mark.services
def test_a_failed_store_gets_its_page_and_exits_with_1(point, tmp_path):
    done = command("report", spoiled(point, tmp_path, -stored(point)), "-o", tmp_path / "a.html")
    assert (done.returncode, done.stdout[:4]) == (1, "FAIL")
    page = Page(tmp_path / "a.html")
    assert "u does not match its target in: skewness" in page.text
    assert "img" in page.tags


@pytest.mark.services
def test_a_damaged_store_gets_no_figures(point, tmp_path):
    copy = shutil.copytree(point, tmp_path / "a.zarr")
    (copy / "u/c/0/0/0").unlink()
    assert not wf.report(copy, tmp_path / "a.html")
    assert "img" not in Page(tmp_path / "a.html").tags


@pytest.mark.services
def test_an_edited_dataset_is_reported_by_its_own_values(point, tmp_path):
    some = wf.open_store(point).isel(realization=slice(100, 300))
    louder = some.assign(u=some.u.copy(data=2 * some.u.values))
    verification = wf.report(louder, tmp_path / "a.html")
    assert (verification.verdict, verification.realizations) == ("fail", 200)
    assert verification.store == "Dataset"
    text = Page(tmp_path / "a.html").text
    assert f"{louder.u.values.std(dtype=float):.3f} ± " in text
    assert "may have been selected or edited" in text


@pytest.mark.heavy
@pytest.mark.parametrize("case", [point_case(count=20), frame_case(realizations=20)])
def test_lazy_fields_get_a_page(case, tmp_path):
    assert wf.report(wf.fields(case), tmp_path / "a.html").verdict != "fail"
    assert "20 realizations of the wind" in Page(tmp_path / "a.html").text


@pytest.mark.services
def test_a_file_is_not_replaced_unasked(point, tmp_path):
    (tmp_path / "a.html").write_text("mine")
    with pytest.raises(wf.InputError, match="overwrite"):
        wf.report(point, tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text() == "mine"
    with pytest.raises(wf.InputError, match=r"End its name in \.html"):
        wf.report(point, point / "zarr.json", overwrite=True)


@pytest.mark.parametrize(
    ("store", "shown"),
    [
        ("frame_store", ["The first realization at each node", "against height", "G, z = 180 m"]),
        ("plane_store", ["on the plane", "column at y = 0 m", "5 × 4 points", "2 tower points"]),
        ("deck_store", ["over the span", "The coherence of some pairs", "towards 50°"]),
    ],
)
@pytest.mark.services
def test_structures_planes_and_turned_lines(store, shown, request, tmp_path, monkeypatch):
    drawn = []

    def noted(drawing, caption):
        drawn.append(drawing)
        return element("p", caption)

    # Laying out some twenty figures would take most of this suite's time.
    monkeypatch.setattr(point_figures, "figure", noted)
    assert wf.report(request.getfixturevalue(store), tmp_path / "a.html").passed
    text = (tmp_path / "a.html").read_text("utf-8")
    assert [words for words in shown if words not in text] == []
    assert "<b>" not in text
    assert "off the models" in text
    assert "cannot be summarized" not in text
    drawn[0].draw_without_rendering()


@pytest.mark.services
def test_the_structures_figures_hold_its_numbers(frame_store):
    frame = wf.open_store(frame_store).load()
    arrow = frame.wavefield.plot.realization().axes[1].texts[0]
    assert np.angle(complex(*np.subtract(arrow.xy, arrow.xyann)), deg=True) == pytest.approx(60)
    speed, std = frame.wavefield.plot.profiles().axes[:2]
    assert speed.lines[0].get_xydata()[-1] == pytest.approx([46.198, 180], abs=1e-3)
    np.testing.assert_allclose(std.lines[0].get_xdata(), frame.u.std(["realization", "time"]), 1e-4)
    # A name that is no valid formula must be drawn as it is.
    frame.wavefield.plot.coherence(pairs=[("A", "<b>$C_$")]).draw_without_rendering()


@pytest.mark.services
@pytest.mark.parametrize("name", ["line", "frame", "records"])
def test_a_case_with_bursts_shows_them(name, tmp_path):
    wf.run(CASES[name](USUAL), tmp_path / "wind.zarr", realizations=10)
    wf.report(tmp_path / "wind.zarr", tmp_path / "a.html")
    text = Page(tmp_path / "a.html").text
    assert re.search(r"Gusts in bursts\s*μ\W+0.5", text)
    assert "The increments at" in text
