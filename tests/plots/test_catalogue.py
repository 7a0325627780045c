import re
import shutil

from draw_figures import FIGURES
from studies import QUICK, ROOT, snakemake


def test_a_study_writes_every_figure_in_both_formats_and_nothing_else(quick_study):
    signatures = {"png": b"\x89PNG", "pdf": b"%PDF"}
    expected = {f"{name}.{suffix}": start for name in FIGURES for suffix, start in signatures.items()}
    found = {file.name: file.read_bytes()[:4] for file in (quick_study / "results" / "figures").iterdir()}
    assert found == expected


def test_the_report_has_every_figure_with_its_caption_and_the_settings(quick_study, tmp_path):
    folder = shutil.copytree(quick_study, tmp_path / "study")
    printed = snakemake(folder, "--configfile", QUICK, "--report", folder / "report.html").stdout
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "WARNING" not in printed and "System Message" not in report
    for name in [*FIGURES, "explorer"]:
        caption = (ROOT / "workflow" / "report" / f"{name}.rst").read_text(encoding="utf-8")
        assert f"results/figures/{name}.png" in report or f"results/{name}.html" in report
        words = re.sub(
            "{%.*?%}", "", caption.rpartition("{% else %}")[2] if caption[0] == "{" else caption
        ).split()
        assert " ".join(words[:3]).split("'")[0] in report
    assert "simulation.paths" in report and "0.01, 0.1, 0.44, 5.5" in report
