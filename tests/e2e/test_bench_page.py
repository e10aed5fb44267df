"""The page that `./dev bench --record` keeps."""

from bench import page
from bench.measure import Row, at_least


def test_a_run_replaces_only_its_own_section(tmp_path):
    file, order = tmp_path / "benchmarks.md", ["first", "second"]
    page.record(file, order, "second", "Old machine.", [Row("kept", "1 s")])
    page.record(file, order, "first", "Old machine.", [Row("outdated", "2 s")])
    page.record(file, order, "first", "New machine.", [at_least("fresh", "3/s", "6/s", 0.5, 9)])
    assert file.read_text() == (
        f"{page.OPENING}\n"
        f"## first\n\nNew machine.\n\n{page.HEADINGS}\n| fresh | 3/s | 6/s | 0.50 |\n\n"
        f"## second\n\nOld machine.\n\n{page.HEADINGS}\n| kept | 1 s |  |  |\n"
    )
