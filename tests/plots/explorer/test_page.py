"""The explorer in headless Chromium, opened from a file and cut off from the network."""

import base64
import io
import os
import shutil

import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.image import imread
from playwright.sync_api import expect, sync_playwright

from laws import exponential
from studies import ROOT, VALIDITY, config_file, snakemake
from synthetic_maps import (
    EQUATIONS,
    REASON,
    of_another_model,
    study_of_equations,
    synthetic_maps,
    synthetic_regions,
)
from upcross.methods.record import Method
from upcross.methods.registry import APPROXIMATIONS, METHODS
from upcross.paper.landmarks import landmarks
from upcross.plots import palette
from upcross.plots.explorer import sampling
from upcross.plots.explorer.page import explorer
from upcross.plots.geometry import Landmark
from upcross.storage.files import open_dataset
from upcross.storage.rows import read_laws
from upcross.study.reading import read_settings
from upcross.validity.verdict import Verdict, verdicts

ALL_VERDICTS = """tolerance => data.methods.map(method => data.axes.panel.values.map(
    (_, panel) => data.axes.x.values.map((_, x) => data.axes.y.values.map(
    (_, y) => verdictOf({panel, x, y}, method, tolerance)))))"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def show(browser, tmp_path):
    """Open a page's HTML. The test fails if the page logs an error or asks for any other file."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    page, problems, file = context.new_page(), [], tmp_path / "explorer.html"
    page.on("pageerror", problems.append)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda one: one.url.startswith((file.as_uri(), "data:")) or problems.append(one.url))

    def opened(html):
        file.write_text(html, encoding="utf-8")
        page.goto(file.as_uri())
        page.evaluate("started")
        return page

    yield opened
    context.close()
    assert not problems


def laws_by_cell(cells, method="hertz"):
    """A density that starts at (1 + panel)·x·y², and so shows which cell it belongs to."""
    rates = [(1 + panel) * x * y**2 for panel, x, y in (cell.values() for cell in cells)]
    return [{method: exponential(np.log(rate), 1e-3 / rate)} for rate in rates]


def point_at(page, gamma, D):
    box = page.locator("#map .nsewdrag").bounding_box()
    x, y = (page.evaluate(f"element('map').layout.{axis}.range") for axis in ("xaxis", "yaxis"))
    right, down = np.interp(np.log10(gamma), x, [0, 1]), np.interp(np.log10(D), y, [1, 0])
    page.mouse.move(box["x"] + right * box["width"], box["y"] + down * box["height"])
    expect(page.locator("#cell")).to_contain_text(f"γ = {gamma:.4g}, D = {D:.4g},")


def click_on(page, gamma, D):
    point_at(page, gamma, D)
    page.mouse.down()
    page.mouse.up()


def drawn(page, name):
    """The times and densities of a curve on the page."""
    trace = page.evaluate("name => element('densities').data.find(trace => trace.name === name)", name)
    return np.array(trace["x"], dtype=float), np.array(trace["y"], dtype=float)


def test_the_slider_gives_the_verdicts_that_a_study_at_that_tolerance_would(show):
    maps = synthetic_maps(np.geomspace(0.04, 20, 9), np.geomspace(0.003, 10, 12), [0, 1])
    maps["ks"][0, 0, 0, 0], maps["converged"][1, 1, 0, -1] = np.nan, 0
    maps["survival_at_breakdown"][1, 0, 4] = np.geomspace(1.1e-3, 0.3, 12)
    page = show(explorer(maps, laws_by_cell))
    page.select_option("#panel", index=1)
    page.select_option("#method", label="Stratonovich")
    numbers = [maps[name].values for name in ("ks", "ks_error", "survival_at_breakdown", "converged")]
    for position in ("-3", "-2.3", "-1.7", "-0.5"):
        page.locator("#tolerance").fill(position)
        tolerance = float(page.locator("#tolerance-value").inner_text())
        assert tolerance == pytest.approx(10 ** float(position), rel=5e-3)
        expected = verdicts(*numbers, tolerance)
        np.testing.assert_array_equal(page.evaluate(ALL_VERDICTS, tolerance), expected)
        words = np.array(["Stratonovich holds", "undecided", "Stratonovich does not hold", "undefined"])
        np.testing.assert_array_equal(page.evaluate("element('map').data[0].text"), words[expected[1, 1].T])
    page.click("#reset")
    expect(page.locator("#tolerance-value")).to_have_text("0.02")


def smooth_study():
    axes = np.geomspace(0.04, 20, 5), np.geomspace(0.003, 10, 6), [0, 1]
    maps = synthetic_maps(*axes, ["stratonovich", "renewal", "hertz"])
    return maps, synthetic_regions(maps)


def assert_image_shows(page, index, colours):
    """The image of the regions has `colours[index]`, with `index` along (x, y)."""
    source = page.evaluate("element('map').layout.images[0].source")
    pixels = imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))[::-1, :, :3]
    np.testing.assert_allclose(pixels, np.array([to_rgb(one) for one in colours])[index.T], atol=1e-3)


def test_the_regions_are_the_studys_at_its_tolerance_and_follow_the_slider(show):
    maps, regions = smooth_study()
    regions["ks"][1, 1, 300:320] = np.nan
    regions["survival_at_breakdown"][1, 1, 200:220] = np.geomspace(1e-4, 0.9, 480)
    page = show(explorer(maps, laws_by_cell, regions=regions))
    expect(page.locator("#interpolated")).to_contain_text(
        "Points were added only for the study's tolerance, 0.02"
    )
    page.select_option("#panel", index=1)
    page.select_option("#method", label="Renewal")
    colours = [METHODS["renewal"].colour, palette.UNDECIDED, palette.NEITHER, palette.UNDEFINED]
    assert_image_shows(page, regions["verdict"].values[1, 1], colours)
    ks, survival = (regions[name].values[1, 1].astype(float) for name in ("ks", "survival_at_breakdown"))
    for position in ("-3", "-2.31", "-1.5", "-0.5"):
        page.locator("#tolerance").fill(position)
        tolerance = float(page.locator("#tolerance-value").inner_text())
        assert_image_shows(page, verdicts(ks, 0, survival, True, tolerance), colours)


@pytest.mark.slow
def test_the_simplest_view_ranks_the_methods_and_does_not_call_doubt_failure(show):
    maps, regions = smooth_study()
    verdict, expected = regions["verdict"].loc, np.full((480, 480), 3)
    regions["verdict"][:] = Verdict.INVALID
    verdict["hertz"][0, :, :100], expected[:, :100] = Verdict.UNDECIDED, 4
    for rank, name, end in ((2, "renewal", 300), (1, "stratonovich", 200), (0, "hertz", 100)):
        verdict[name][0, :end], expected[:end] = Verdict.VALID, rank
    page = show(explorer(maps, laws_by_cell, regions=regions))
    page.select_option("#method", label="Simplest that holds")
    colours = [METHODS[name].colour for name in ("hertz", "stratonovich", "renewal")]
    assert_image_shows(page, expected, [*colours, palette.NEITHER, palette.UNDECIDED])


def test_the_regions_lie_where_their_axes_say_and_a_click_on_them_chooses_a_cell(show):
    maps, regions = smooth_study()
    regions["verdict"][:] = Verdict.INVALID
    regions["verdict"].loc[:, 0, 3:, :0.02] = Verdict.VALID
    page = show(explorer(maps, laws_by_cell, regions=regions))
    page.wait_for_selector("#map .imagelayer image")
    pixels = imread(io.BytesIO(page.screenshot(clip=page.locator("#map .nsewdrag").bounding_box())))

    def colour(gamma, D):
        right, up = np.log(gamma / 0.04) / np.log(20 / 0.04), np.log(D / 0.003) / np.log(10 / 0.003)
        return to_hex(pixels[int((1 - up) * pixels.shape[0]), int(right * pixels.shape[1]), :3])

    assert colour(3.2, 0.018) == palette.BOTH
    assert colour(2.8, 0.018) == colour(3.2, 0.022) == palette.NEITHER
    gamma, D = maps["gamma"].values[1], maps["D"].values[4]
    click_on(page, gamma, D)
    expect(page.locator("#chosen")).to_have_text(f"γ = {gamma:.4g}, D = {D:.4g}, τ = 0")


def test_a_cell_whose_reference_has_no_stored_density_says_so(show):
    maps = synthetic_maps([1, 2], [1], [1], ["hertz"])
    maps["reference"][0, 0, 0] = 0
    page = show(explorer(maps, lambda cells: laws_by_cell(cells, "simulation")))
    expect(page.locator("#unstored")).to_be_empty()
    click_on(page, 1, 1)
    expect(page.locator("#unstored")).to_contain_text("(exact) is not stored")
    assert drawn(page, "Simulation")[1][0] == pytest.approx(2, rel=3e-3)


def test_the_quick_studys_page_shows_its_verdicts_numbers_and_densities(show, quick_study):
    results = quick_study / "results"
    maps = open_dataset(results / "validity.nc")
    page = show((results / "explorer.html").read_text(encoding="utf-8"))
    np.testing.assert_array_equal(page.evaluate(ALL_VERDICTS, maps.attrs["tolerance"]), maps["verdict"])
    assert page.locator("#thinned").count() == 0

    click_on(page, 10, 5.5)
    expect(page.locator("#chosen")).to_have_text("γ = 10, D = 5.5, τ = 0")
    hertz = page.locator("#numbers tr").first.locator("td").all_inner_texts()
    assert hertz[:3] == ["Hertz", "invalid", f"{maps['ks'].loc['hertz', 0, 10, 5.5]:.3g}"]
    t, density = drawn(page, "Exact")
    law = read_laws(next(results.glob("exact/gamma10_tau0_*.nc")))[-1]["exact"]
    np.testing.assert_allclose(density, np.exp(law.log_density_at(t)), rtol=1e-3, atol=1e-30)

    page.check("#log-density")
    page.uncheck("#log-time")
    layout = page.evaluate("element('densities').layout")
    assert (layout["xaxis"]["type"], layout["yaxis"]["type"]) == ("linear", "log")


def test_a_thinned_page_says_so_and_shows_the_densities_of_the_cell_that_it_names(show):
    maps = synthetic_maps(np.geomspace(0.5, 2, 40), np.geomspace(0.5, 2, 50), [0, 1])
    html = explorer(maps, laws_by_cell, most_bytes=5_600_000)
    assert len(html.encode()) < 5_600_000
    page = show(html)
    expect(page.locator("#thinned")).to_contain_text("of the study's 4,000 cells")
    expect(page.locator("#thinned")).to_contain_text("The maps are thinned")
    page.select_option("#panel", index=1)
    before = page.locator("#chosen").inner_text()
    page.locator("#map").press("ArrowRight")
    page.locator("#map").press("ArrowDown")
    gamma, D, _ = (float(part.split("=")[1]) for part in page.locator("#chosen").inner_text().split(","))
    assert drawn(page, "Hertz")[1][0] == pytest.approx(2 * gamma * D**2, rel=3e-3)
    gamma_before, D_before, _ = (float(part.split("=")[1]) for part in before.split(","))
    assert gamma > gamma_before and D_before > D


def test_text_from_a_config_stays_text_even_on_a_single_cell(show):
    text = "</script><b id='bold'>é & {{ 1 + 1 }}</b>"
    page = show(explorer(synthetic_maps([1], [1], [0], ["hertz"], initial_noise=text), laws_by_cell))
    expect(page.locator("#model")).to_contain_text(text)
    assert page.locator("#bold").count() == 0
    click_on(page, 1, 1)
    expect(page.locator("#chosen")).to_have_text("γ = 1, D = 1, τ = 0")


@pytest.mark.parametrize("sizes", [(16, 32, 3), (100, 100, 5), (1, 3000, 1), (10, 10, 300)])
def test_the_page_stays_under_15_mb_with_every_method(sizes, monkeypatch):
    def blank(laws, names, points):
        return sampling.Limits(0, 1, 0, -4), np.zeros((1 + len(names), points), np.uint16)

    # The size does not depend on the values, and sampling them is the slow part.
    monkeypatch.setattr(sampling, "sample", blank)
    maps = synthetic_maps(*(np.geomspace(0.01, 1, size) for size in sizes), APPROXIMATIONS)
    regions = synthetic_regions(maps, 480 if sizes[2] == 3 else 60)
    # Noise does not compress, so the rasters take a large part of the page.
    regions["ks"][0] = 10 ** np.random.default_rng(1).uniform(-3, -0.5, regions["ks"].shape[1:])
    html = explorer(maps, lambda cells: [{}] * len(cells), landmarks, regions=regions)
    assert len(html.encode()) < 15_000_000


def test_the_page_takes_axes_methods_references_and_landmarks_from_what_it_is_given(show, monkeypatch):
    monkeypatch.setitem(METHODS, "toy", Method("toy", "Toy", "#123456"))
    maps = of_another_model(synthetic_maps([1, 2], [3, 4, 5], [0, 1], ["hertz", "toy"]))
    maps["reference"].attrs["flag_meanings"] = "first second"

    def laws(cells):
        assert cells[1] == {"bias": 0, "leak": 1, "gain": 4}
        return laws_by_cell(cells, "toy")

    def marks(panel):
        return [Landmark("", "a point", [1.5], [3 + float(panel["bias"])], "<b>P")]

    page = show(explorer(maps, laws, landmarks=marks))
    expect(page.locator("#model")).to_have_text("rest = −65.")
    expect(page.locator(".controls").first).to_contain_text("Bias <b>current</b>")
    expect(page.locator("#panel option")).to_have_text([r"$\bad$ = 0", r"$\bad$ = 1"])
    expect(page.locator("#map .xtitle")).to_have_text(r"leak in $\bad$ &amp; <b> λ")
    expect(page.locator("#map .ytitle")).to_have_text("price in $ of gain")
    page.select_option("#panel", index=1)
    page.select_option("#method", label="Toy")
    expect(page.locator("#chosen")).to_have_text(r"λ = 2, gain = 4, $\bad$ = 1")
    expect(page.locator("#scales")).to_contain_text("reference: second")
    expect(page.locator("#map .textpoint")).to_have_text("<b>P")
    assert page.evaluate("element('map').data[1].y") == [4]
    assert drawn(page, "Toy")[1][0] == pytest.approx(2 * 2 * 4**2, rel=3e-3)


def laws_of_equations(maps):
    """A density that starts at 10 plus the sum of the cell's values, and none where that is out of range."""

    def laws(cells):
        assert all(tuple(cell) == maps["reason"].dims for cell in cells)
        for cell in cells:
            rate = 10 + sum(cell.values())
            yield {} if maps["reason"].sel(cell).item() else {"hertz": exponential(np.log(rate), 1e-3 / rate)}

    return laws


def click_at(page, right, down, plot="xy"):
    """Click at these shares of a plot's width and height."""
    box = page.locator(f"#map .{plot} .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + right * box["width"], box["y"] + down * box["height"])
    page.wait_for_selector("#map .hovertext")
    page.mouse.down()
    page.mouse.up()


def test_a_study_of_equations_shows_its_model_its_linear_axis_and_why_a_cell_is_out_of_range(show):
    axes = {"g": [-2.0, -1.0, 0.0, 1.0, 2.0], "G": np.geomspace(1, 1000, 4)}
    maps, regions = study_of_equations(axes, lambda x, y: (x > 0.5) & (y > 30))
    page = show(explorer(maps, laws_of_equations(maps), regions=regions))
    assert page.locator("#equations").text_content() == EQUATIONS["equations"].replace("\r", "").strip()
    model = "τ_m = 10, I = −1.5, v(0) = −65, w(0) = stationary, threshold on v = 2*g."
    expect(page.locator("#model")).to_have_text(model)
    expect(page.locator("#panel")).to_be_hidden()
    expect(page.locator("#legend")).to_contain_text("out of range: 4")
    np.testing.assert_array_equal(np.array(page.evaluate(ALL_VERDICTS, 0.02))[:, 0], maps["verdict"])
    assert drawn(page, "Hertz")[1][0] == pytest.approx(110, rel=3e-3)

    page.locator("#tolerance").fill("-1")
    page.wait_for_selector("#map .imagelayer image")
    pixels = imread(io.BytesIO(page.screenshot(clip=page.locator("#map .nsewdrag").bounding_box())))
    row = [to_hex(pixels[30, int((g + 2) / 4 * pixels.shape[1]), :3]) for g in (0.4, 0.6)]
    assert row[0] != row[1] == palette.OUT_OF_RANGE[1]

    click_at(page, 0.75, 0.05)
    expect(page.locator("#chosen")).to_have_text("g = 1, G = 1000")
    expect(page.locator("#reason")).to_have_text(f"Out of range: {REASON}")
    assert page.locator("#image, #numbers tr").count() == len(page.evaluate("element('densities').data")) == 0


def test_one_axis_gives_curves_that_can_be_clicked(show):
    maps, regions = study_of_equations({"I_ext": [-2.0, -1.0, 0.0, 1.0, 2.0]}, lambda x: x > 1.5)
    maps["ks"][0, :4], maps["tau_rel"][:] = [0.3, 0.01, 0.2, 0.1], np.nan
    page = show(explorer(maps, laws_of_equations(maps), regions=regions))
    curves = {one["name"]: one["y"] for one in page.evaluate("element('map').data.slice(2)")}
    np.testing.assert_allclose(curves["Hertz"], maps["ks"][0], rtol=1e-6)
    assert curves["tolerance"] == [0.02, 0.02] and np.isnan(curves["Stratonovich"][0])
    click_at(page, 0.25, 0.5, "xy2")
    expect(page.locator("#chosen")).to_have_text("I_ext = −1")
    assert drawn(page, "Hertz")[1][0] == pytest.approx(9, rel=3e-3)
    expect(page.locator("#scales")).not_to_contain_text("rel")
    page.locator("#map").press("ArrowRight")
    expect(page.locator("#chosen")).to_have_text("I_ext = 0")


def test_a_whole_panel_may_be_out_of_range_and_its_reasons_need_not_all_fit(show):
    axes = {"a": np.geomspace(1, 2, 30), "b": [0.0], "g": [-1.0, 1.0]}
    maps, regions = study_of_equations(axes, lambda x, y, panel: panel < 0)
    maps["reason"] = maps["reason"].astype(object)
    maps["reason"][0, :, 0] = [f"{number:02} " + "<" * 2000 for number in range(30)]
    html = explorer(maps, laws_of_equations(maps), most_bytes=5_600_000, regions=regions)
    assert len(html.encode()) < 5_600_000
    page = show(html)
    expect(page.locator("#legend")).to_contain_text("out of range: 30")
    expect(page.locator("#reason")).to_have_text("Out of range: validity.nc has the reason")
    expect(page.locator("#panel option")).to_have_text(["g = −1", "g = 1"])
    page.select_option("#panel", index=1)
    expect(page.locator("#reason")).to_be_hidden()
    expect(page.locator("#chosen")).to_contain_text("b = 0, g = 1")


@pytest.mark.thorough
def test_the_neuron_examples_page_shows_its_equations_verdicts_and_densities(show, tmp_path):
    settings = read_settings(ROOT / "examples" / "neuron.yaml")
    settings |= {"grid": {"tau_s": 5, "sigma": [0, 10, 40]}, "simulation": {"paths": 5000}}
    snakemake(tmp_path, "results/explorer.html", *config_file(tmp_path, settings), cores=2)
    page = show((tmp_path / "results" / "explorer.html").read_text(encoding="utf-8"))
    assert page.locator("#equations").inner_text() == settings["model"]["equations"].strip()
    verdict = open_dataset(tmp_path / VALIDITY)["verdict"].values
    np.testing.assert_array_equal(np.array(page.evaluate(ALL_VERDICTS, 0.02))[:, 0], verdict)
    expect(page.locator("#chosen")).to_have_text("tau_s = 5, sigma = 10")
    assert np.nanmax(drawn(page, "Renewal")[1]) > 0 and (verdict[..., 0] == Verdict.OUT_OF_RANGE).all()
