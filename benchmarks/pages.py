"""The built site in Chromium: how soon a chapter can be read, and how fast its model redraws.

Run `make book` first. Each figure is wall time, so the machine must be quiet.
"""

import os
import shutil
import statistics
from pathlib import Path

from playwright.sync_api import sync_playwright

SITE = Path(os.environ.get("FOODCHAIN_SITE", Path(__file__).parents[1] / "_build/html")).resolve()
PAPERS = ("pollinator", "prey_odour", "extra_food", "leslie_gower")
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
LOADING = """async () => {
    await document.fonts.ready;
    const seen = (type) => new Promise((done) => {
        const observer = new PerformanceObserver((list) => done(list.getEntries()));
        observer.observe({ type, buffered: true });
        setTimeout(() => done([]), 1000);
    });
    const paints = await seen("largest-contentful-paint");
    const shifts = await seen("layout-shift");
    return [paints.at(-1).startTime, shifts.reduce((sum, shift) => sum + shift.value, 0)];
}"""
# Reading a pixel back makes the browser finish its drawing within the time measured.
MOVES = """async (root) => {
    const [menu, slider] = [root.querySelector("select"), root.querySelector("[type=range]")];
    const times = [];
    for (const preset of [...menu.options].slice(0, -1)) {
        menu.value = preset.value;
        menu.onchange();
        const moves = [];
        for (let move = 0; move < 5; move++) {
            await new Promise(requestAnimationFrame);
            const begun = performance.now();
            slider.value *= 1.001;
            slider.oninput();
            for (const canvas of root.querySelectorAll("canvas")) {
                canvas.getContext("2d").getImageData(0, 0, 1, 1);
            }
            moves.push(performance.now() - begun);
        }
        times.push(moves.sort((a, b) => a - b)[2]);
    }
    return times;
}"""


def main() -> None:
    path = os.environ.get("FOODCHAIN_BROWSER") or shutil.which("chromium")
    if not (path and SITE.is_dir()):
        print("Skipped: this needs Chromium, and the site from `make book`.")
        return
    size = sum(file.stat().st_size for file in SITE.rglob("*") if file.is_file())
    print(f"The site has {size / 1e6:.1f} MB.")
    print(f"{'chapter':14}{'pixels':>8}{'first screen':>14}{'shift':>7}   redraw: median, worst")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        for paper in PAPERS:
            page = browser.new_page(viewport={"width": 1300, "height": 900})
            page.goto((SITE / f"chapters/{paper}.html").as_uri())
            painted, shift = page.evaluate(LOADING)
            height = page.evaluate("document.documentElement.scrollHeight")
            live = page.locator(".explorer").first
            live.scroll_into_view_if_needed()
            times = live.evaluate(MOVES)
            redraw = f"{statistics.median(times):.0f} ms, {max(times):.0f} ms"
            print(f"{paper:14}{height:8,}{painted:11.0f} ms{shift:7.3f}   {redraw}")
            page.close()


if __name__ == "__main__":
    main()
