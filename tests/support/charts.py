"""Finding and reading the console's charts."""

from tests.support.processes import eventually

# The share of a chart's width at which the blue of a corrected value starts, or -1.
_BLUE_FROM = """canvas => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    for (let x = 0; x < width; x++)
        for (let i = 4 * x; i < data.length; i += 4 * width)
            if (data[i + 2] - data[i] > 100 && data[i + 3] > 200) return x / width;
    return -1;
}"""


def expect_correction(chart, start):
    """Wait for a corrected value that starts between two shares of the width, or for none."""
    low, high = start or (-2, 0)
    eventually(lambda: low < chart.locator("canvas").evaluate(_BLUE_FROM) < high)


def figure(page, title):
    return page.locator("figure", has=page.get_by_role("img", name=f"Trend of {title}", exact=True))
