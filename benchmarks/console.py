"""How long the console takes with 100 channels and with 10,000, a tenth of them in alarm.

python -m benchmarks.console
"""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from tests.support.browser import chromium, console
from tests.support.processes import eventually
from tests.support.service import serving

SIZES = (100, 10_000)
REPEATS = 7
CHANNEL = {
    "period": 3600,
    "outputs": ["flow", "pressure", "temperature"],
    "signals": {"flow": {"maximum": 100}},
    "detectors": {"health": {}},
}


def grow(api, numbers):
    with ThreadPoolExecutor(32) as pool:
        ids = list(pool.map(lambda n: api.create(CHANNEL | {"id": f"pump-{n:05}"}), numbers))
    for hour in range(5):
        samples = [
            {
                "channel": id,
                "t": 3600 * hour,
                "values": dict.fromkeys(CHANNEL["outputs"], hour + (200 if n % 10 == 0 else 0)),
            }
            for n, id in enumerate(ids)
        ]
        api.insist("POST", "/v1/samples", json=samples)
    eventually(lambda: api.read("/v1/alarms", limit=1)["total"] >= numbers.stop // 10, 300)


def milliseconds(page, action, condition):
    start = time.perf_counter()
    action()
    page.evaluate(
        f"async () => {{ while (!({condition})) await new Promise(requestAnimationFrame) }}"
    )
    return 1000 * (time.perf_counter() - start)


def visit(page):
    def cells(count):
        return f"document.querySelectorAll('[data-row] .name').length {count}"

    page.goto("about:blank")
    return {
        "load to alarm list": milliseconds(page, lambda: page.goto("/"), cells("> 0")),
        "open the overview": milliseconds(
            page, lambda: page.keyboard.press("2"), "document.querySelector('.gauge')"
        ),
        "search it": milliseconds(
            page, lambda: page.get_by_label("Search channels").fill("pump-00042"), cells("== 1")
        ),
    }


def main():
    medians = []
    with tempfile.TemporaryDirectory() as folder, serving(folder) as (process, api):
        for before, size in zip((0, *SIZES), SIZES, strict=False):
            grow(api, range(before, size))
            with chromium() as browser, console(browser, api.url) as page:
                runs = [visit(page) for _ in range(REPEATS)]
            medians.append({step: statistics.median(run[step] for run in runs) for step in runs[0]})
        process.stop()
    few, many = medians
    print(f"{'channels':20}{SIZES[0]:>10,}{SIZES[1]:>10,}     ratio")
    for step in few:
        print(f"{step:20}{few[step]:7.0f} ms{many[step]:7.0f} ms{many[step] / few[step]:10.1f}")


if __name__ == "__main__":
    main()
