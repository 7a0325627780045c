import numpy as np
import pytest

from draw_figures import FIGURES
from figure_checks import assert_legible, colour_at, legend_of, render
from synthetic_maps import default_grid, of_another_model, synthetic_maps
from upcross.methods.record import Method
from upcross.methods.registry import APPROXIMATIONS, METHODS
from upcross.plots import criterion, errors, palette, phase
from upcross.plots.geometry import Landmark
from upcross.validity.verdict import Verdict

MAPS = [name for name in FIGURES if name not in ("paper_figure_1", "paper_figure_2", "series")]


def without_numbers(maps, verdict, converged):
    """Maps in which every result is missing, as after a breakdown or a failure everywhere."""
    kept = ("tau_rel", "tau_slow", "log10_T_R")
    blank = {name: one * np.nan for name, one in maps.items() if one.dtype.kind == "f" and name not in kept}
    flags = {"verdict": verdict, "converged": converged, "shape": 0}
    return maps.assign(blank | {name: 0 * maps[name] + int(value) for name, value in flags.items()})


GRIDS = {
    "one cell": lambda: synthetic_maps([0.08], [0.01], [0], ["vanmarcke"]),
    "uneven, in other units": lambda: synthetic_maps(
        [300, 310, 9e4], [2e7], [1e-4], ["hertz"], 1e-3, omega0=2e3
    ),
    "all undefined": lambda: without_numbers(synthetic_maps([0.04], [3, 9], [0], ["series2"]), 3, True),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("grid", GRIDS)
def test_odd_grids_give_legible_figures(name, grid):
    assert_legible(FIGURES[name](GRIDS[grid]()))


@pytest.mark.parametrize("draw", [phase.phase_diagram, errors.ks])
def test_five_values_of_tau_get_a_panel_each(draw):
    figure = draw(synthetic_maps([0.1, 1], [0.1, 1], [0, 0.1, 0.10001, 1, 20], ["hertz"]))
    assert len({axes.get_title() for axes in figure.axes} - {""}) == 5
    assert_legible(figure)


def test_every_method_gets_a_row_and_the_second_order_rate_comes_last():
    figure = errors.tail_rate(synthetic_maps([0.1, 1], [0.1, 1], [0], APPROXIMATIONS))
    rows = [axes.get_title().removesuffix(", white noise") for axes in figure.axes[:-1]]
    labels = [method.label for method in APPROXIMATIONS.values()]
    assert rows == [*labels, "Second order"]
    assert_legible(figure)


def test_a_figure_that_leaves_out_values_of_tau_says_so():
    figure = FIGURES["peaks"](synthetic_maps([0.1], [0.1], np.linspace(0, 1, 50)))
    assert "6 of the 50 values" in figure.legends[0].get_title().get_text()


def test_each_cell_of_the_phase_diagram_has_the_colour_of_the_methods_that_hold():
    maps = synthetic_maps([5, 7], [0.001, 0.002], [0])
    maps["verdict"][:] = Verdict.INVALID
    maps["verdict"].loc["hertz", 0, 5, :] = maps["verdict"].loc["stratonovich", 0, :, 0.001] = Verdict.VALID
    axes = render(phase.phase_diagram(maps)).axes[0]
    assert colour_at(axes, 5, 0.001) == palette.BOTH
    assert colour_at(axes, 5, 0.002) == METHODS["hertz"].colour
    assert colour_at(axes, 7, 0.001) == METHODS["stratonovich"].colour
    assert colour_at(axes, 7, 0.002) == palette.NEITHER


def test_undecided_and_undefined_cells_are_set_apart():
    maps = synthetic_maps([5, 7], [0.001, 0.002], [0])
    maps["verdict"][:] = Verdict.INVALID
    maps["verdict"].loc["hertz", 0, 5, 0.002] = Verdict.UNDECIDED
    maps["verdict"].loc["stratonovich", 0, 7, 0.001] = Verdict.UNDEFINED
    figure = render(phase.phase_diagram(maps))
    axes = figure.axes[0]
    assert {"undecided", "Stratonovich undefined"} <= set(legend_of(figure))
    assert colour_at(axes, 5, 0.002) == "#ffffff"
    for gamma, D, hatched in ((7, 0.001, True), (5, 0.001, False), (7, 0.002, False)):
        colours = {colour_at(axes, gamma * shift, D) for shift in np.linspace(0.95, 1.05, 30)}
        assert (len(colours) > 1) == hatched


def test_the_tolerance_contour_is_exact_for_a_power_law_on_an_uneven_grid():
    maps = synthetic_maps([0.5, 4], [0.001, 0.003, 1], [0], ["hertz"])
    maps["ks"][:], maps["converged"][:] = 0.2 * maps["D"].values, 1
    axes = render(errors.ks(maps)).axes[0]
    contour = axes.collections[-1]
    points = (contour.get_transform() - axes.transData).transform(contour.get_paths()[0].vertices)
    np.testing.assert_allclose(points[:, 1], 0.1)
    np.testing.assert_allclose([points[:, 0].min(), points[:, 0].max()], axes.get_xlim())


def test_a_distance_that_did_not_converge_is_not_shown():
    maps = synthetic_maps([5, 7, 9], [0.001, 0.002], [0], ["hertz"])
    maps["converged"].loc["hertz", 0, 7, 0.002] = 0
    figure = render(errors.ks(maps))
    assert colour_at(figure.axes[0], 7, 0.002) == palette.NO_VALUE != colour_at(figure.axes[0], 7, 0.001)
    assert "not converged" in legend_of(figure)


def test_a_tail_rate_is_left_white_only_if_the_references_error_explains_it():
    maps = synthetic_maps([5, 7, 9, 12], [0.001], [0], ["hertz"])
    maps["converged"][:], maps["log_kappa_error"][0, :, 0] = 1, [0.3, 0.3, 1.5, np.inf]
    maps["kappa_ratio"][0, 0, :, 0] = [1, 1.2, 1e-10, 1e-10]
    axes = render(errors.tail_rate(maps)).axes[0]
    right, explained, wrong, unknown = (colour_at(axes, gamma, 0.00085) for gamma in (5, 7, 9, 12))
    assert right == explained and unknown == palette.NO_VALUE
    assert len({right, wrong, unknown}) == 3


def test_the_criterion_figure_shows_the_mistakes_that_the_study_counted():
    maps = default_grid()
    for axes, (row, rule) in zip(
        FIGURES["criterion"](maps).axes,
        [(row, rule) for row in (0, 1) for rule in ("criterion", "paper_rule")],
        strict=True,
    ):
        right, rejected, trusted = (len(line.get_xdata()) for line in axes.lines[-3:])
        assert rejected == maps[f"{rule}_wrongly_rejected"][row]
        assert trusted == maps[f"{rule}_wrongly_trusted"][row]
        assert right + rejected + trusted == maps["scored_cells"][row]


def test_every_cell_is_inside_the_plane_of_time_scales_although_t_r_spans_a_thousand_decades():
    maps = default_grid(methods=["hertz"]).isel(tau=[0])
    assert maps["log10_T_R"].max() > 1000
    axes = FIGURES["time_scales"](maps).axes[0]
    points = np.concatenate([line.get_xydata() for line in axes.lines[: Verdict.OUT_OF_RANGE]])
    shares = (axes.transData - axes.transAxes).transform(points)
    assert len(points) == maps["tau_rel"].size
    assert ((shares > 0) & (shares < 1)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "draw",
    [
        phase.phase_diagram,
        phase.density_shape,
        errors.ks,
        errors.tail_rate,
        errors.early_peaks,
        errors.exact_against_simulation,
    ],
)
def test_maps_take_their_axes_from_the_dataset_and_show_their_names_as_text(draw):
    figure = draw(of_another_model(synthetic_maps([0.1, 1], [2, 3, 5], [0, 1], ["hertz"])))
    assert_legible(figure)
    assert figure.axes[0].get_title().endswith(r"\$\bad\$$ = 0$")
    assert figure.axes[0].get_ylabel() == r"price in \$ of gain"
    assert {axes.get_xlabel() for axes in figure.axes} - {""} == {r"leak in \$\bad\$ &amp; <b> $λ$"}
    assert figure.axes[0].get_xticks().tolist() == [0.1, 1]


def test_the_criterion_figure_needs_no_rule_of_the_paper():
    maps = of_another_model(default_grid()).drop_vars(["tau_rel", "paper_rule_threshold"])
    figure = criterion.criterion(maps)
    assert [axes.get_xlabel() for axes in figure.axes] == ["estimated error"] * 2
    assert_legible(figure)


def test_a_method_without_an_error_estimate_is_not_scored_by_it():
    maps = default_grid()
    maps["estimated_error"][1] = np.nan
    figure = FIGURES["criterion"](maps)
    assert [[text.get_text() for text in axes.texts] for axes in figure.axes] == [
        [],
        [],
        ["no estimated error"],
        [],
    ]
    assert_legible(figure)


@pytest.mark.parametrize("draw", [phase.phase_diagram, phase.simplest_method, phase.density_shape])
def test_each_panel_shows_the_landmarks_that_it_is_handed(draw):
    def landmarks(panel):
        y = float(panel["bias"])
        return [Landmark("a line", "", [4, 8], [3, 3]), Landmark("a point", "", [6], [y], "P")]

    figure = render(draw(of_another_model(synthetic_maps([5, 7], [1, 4], [1, 2])), landmarks=landmarks))
    assert legend_of(figure)[-2:] == ["a line", "a point"]
    assert [colour_at(axes, 6, 2) == palette.INK for axes in figure.axes] == [False, True]
    assert [axes.texts[0].get_text() for axes in figure.axes] == ["P", "P"]


@pytest.mark.parametrize("name", ["ks", "tail_rate", "early_peaks", "criterion", "time_scales"])
def test_a_method_added_to_the_registry_gets_its_row(name, monkeypatch):
    monkeypatch.setitem(METHODS, "toy", Method("toy", "Toy", "#123456"))
    figure = FIGURES[name](synthetic_maps([1], [1], [0], ["hertz", "stratonovich", "toy"]))
    assert any(axes.get_title().startswith("Toy, ") for axes in figure.axes)


@pytest.mark.parametrize(
    ("draw", "variable", "values", "printed"),
    [
        (errors.ks, "ks", [0.3, 0.004], ["0.3", "0.004"]),
        (errors.early_peaks, "peak_error", [0.3, -0.2], ["+30.0%", "−20.0%"]),
        (errors.tail_rate, "kappa_ratio", [1.3, 0.8], ["+30.0%", "−20.0%", "+50.0%"]),
    ],
)
def test_each_row_shows_the_value_of_its_own_method(draw, variable, values, printed):
    maps = synthetic_maps([1], [1], [0])
    maps[variable][:, 0, 0, 0], maps["kappa_second_order_ratio"][:] = values, 1.5
    assert [axes.texts[0].get_text() for axes in draw(maps).axes[:-1]] == printed


def test_cells_in_which_the_references_disagree_are_counted_and_hatched():
    maps = synthetic_maps([5, 7], [1, 2], [0, 1])
    maps["simulation_discrepancy"][0] = [[0.2, 0.99], [1.01, 0.5]]
    figure = errors.exact_against_simulation(maps)
    assert figure.legends[0].get_title().get_text().endswith("in 1 of 4 cells")
    assert legend_of(figure) == ["beyond their errors"]
