"""Draws the rows that have a least ratio as an SVG bar chart."""

from collections.abc import Sequence
from html import escape

from bench.measure import Row

LABELS, BARS, STEP = 250, 440, 26


def draw(all_rows: Sequence[Row]) -> str:
    rows = [(r.what.replace("`", ""), r.ratio, r.least) for r in all_rows if r.ratio and r.least]
    unit = BARS / max(max(ratio, least) for _, ratio, least in rows)
    height = STEP * (len(rows) + 2)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{LABELS + BARS + 70}" height="{height}" '
        'font-family="sans-serif" font-size="13" fill="#222">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="10" y="20">Speed relative to the comparison in the table. '
        "The black mark is the target.</text>",
    ]
    for number, (what, ratio, least) in enumerate(rows):
        y, colour = STEP * number + 38, "#4a86c5" if ratio >= least else "#d98b3a"
        end = LABELS + max(ratio, least) * unit
        parts += [
            f'<text x="{LABELS - 8}" y="{y + 13}" text-anchor="end">{escape(what)}</text>',
            f'<rect x="{LABELS}" y="{y}" width="{ratio * unit:.0f}" height="17" fill="{colour}"/>',
            f'<rect x="{LABELS + least * unit:.0f}" y="{y - 3}" width="2" height="23"/>',
            f'<text x="{end + 8:.0f}" y="{y + 13}">{ratio:.2f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
