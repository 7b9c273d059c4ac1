"""The frame rate of the front page's live beam, in headless Chromium without a GPU."""

import os
import shutil

from playwright.sync_api import Page, sync_playwright

from benchmarks.rows import Row, duration
from echolib.book.display.explorer import beam

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_SECONDS = 6
_WINDOW = 780  # px, which leaves the beam as wide as it is in the book on a laptop

# Counts the frames in which the beam was drawn, and times the script in them. The beam is kept from
# resting at the kicks and echoes, so that it moves in every one.
_WATCH = """async (beam, [seconds, dragged]) => {
  const delay = beam.controls.delay.input, frame = beam.frame;
  let frames = 0, script = 0;
  beam.frame = (now) => {
    const start = performance.now();
    beam.rest = 0;
    if (dragged) {
      delay.value = Math.round(delay.max * (0.5 + 0.4 * Math.sin(now / 300)));
      delay.dispatchEvent(new Event("input"));
    }
    frame.call(beam, now);
    frames += 1;
    script += performance.now() - start;
  };
  beam.turn = 300;
  beam.play();
  const start = performance.now();
  await new Promise((done) => setTimeout(done, 1000 * seconds));
  delete beam.frame;
  return [(1000 * frames) / (performance.now() - start), script / frames / 1000];
}"""


def _row(page: Page, what: str, dragged: bool) -> Row:
    element = page.locator("echo-beam[aria-busy=false]")
    rate, script = element.evaluate(_WATCH, [_SECONDS, dragged])
    return Row(what, f"{rate:.0f} frames a second, with {duration(script)} of script in each")


def frame_rate() -> list[Row]:
    chosen = os.environ.get("ECHOLIB_CHROMIUM")
    path = next(filter(None, map(shutil.which, [chosen] if chosen else _BROWSERS)), None)
    if path is None:
        raise SystemExit("the live beam needs Chromium: put it on PATH or set ECHOLIB_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": _WINDOW, "height": 900})
        page.set_content(f"<!doctype html>{beam.live_beam().data}")
        rows = [
            _row(page, f"Playing {beam.N_PARTICLES:,} particles; the browser's limit is 60", False),
            _row(page, "… while the delay is dragged", True),
        ]
        for name in ("diffusion", "chromaticity"):
            page.get_by_role("slider", name=name).press("End")
        return [
            *rows,
            _row(page, "Playing with diffusion and chromaticity", False),
            _row(page, "… while the delay is dragged", True),
        ]


if __name__ == "__main__":
    for row in frame_rate():
        print(f"{row.what}: {row.measured}")
