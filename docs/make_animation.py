"""Film the clinic's animation as docs/clinic.gif. It needs desim[test-slow] and Chromium.

python docs/make_animation.py
"""

import io
import runpy
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import desim

DOCS = Path(__file__).parent
# On the fourth afternoon two doctors go home, this patient is pre-empted, and others give up.
START, MINUTES_A_SECOND, PATIENT = 5335, 5, 787
FRAMES, MILLISECONDS = 290, 100


def clinic_log() -> desim.EventLog:
    example = runpy.run_path(str(DOCS.parent / "examples" / "clinic.py"))
    rates = desim.Timetable.by_period([rate / 60 for rate in example["PATIENTS_AN_HOUR"]], 60)
    sim = desim.Simulation()
    log = desim.EventLog(sim)
    example["clinic"](sim, rates, example["EARLY"])
    return log


def film(page: Path) -> list[Image.Image]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 880, "height": 775})
        tab.goto(page.as_uri())
        tab.fill("#time", str(START))
        tab.keyboard.press("Enter")
        tab.select_option("#speed", str(MINUTES_A_SECOND))
        tab.fill("#find", str(PATIENT))
        tab.keyboard.press("Enter")
        tab.evaluate("scrollTo(0, 0)")
        # The browser's clock moves only between pictures, however long each takes.
        tab.clock.install(time=0)
        tab.clock.pause_at(10)
        tab.click("#play")
        frames = []
        for _ in range(FRAMES):
            tab.clock.run_for(MILLISECONDS)
            frames.append(Image.open(io.BytesIO(tab.screenshot())).convert("RGB"))
        browser.close()
    return frames


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clinic.html"
        desim.plot.animation(clinic_log(), path, unit="minutes", title="An urgent care centre")
        pictures = film(path)
    # With one palette, a frame holds only the pixels that have changed.
    palette = pictures[len(pictures) // 2].quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    first.save(
        DOCS / "clinic.gif", save_all=True, append_images=rest, duration=MILLISECONDS, loop=0
    )
