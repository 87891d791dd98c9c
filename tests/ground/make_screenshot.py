"""Redraws ground.svg and ground-page.png in docs/images: python -m tests.ground.make_screenshot"""

import asyncio
import io
from pathlib import Path

from PIL import Image

from flowmon._model.settings import Display
from flowmon._screens.ground.app import GroundApp
from tests.support.fleet import morning
from tests.support.ground_page import served
from tests.support.live_browser import PHONE, live_browser
from tests.support.screen_svg import screen_svg

IMAGES = Path(__file__).parents[2] / "docs/images"
GAP = 16


async def draw_screen():
    app = GroundApp(morning(), Display())
    async with app.run_test(size=(112, 37)) as pilot:
        await pilot.press(*["down"] * 4)
        await pilot.pause()
        picture = screen_svg(app.screen._compositor.render_strips())
    (IMAGES / "ground.svg").write_text(picture, encoding="utf-8")


def draw_page():
    width, height = size = PHONE[0], 1040
    with live_browser() as browser:
        with served(morning()) as url:
            page = browser.open(url, size)
            page.wait_for_text("N802AT")
            shots = [page.png()]
            page.click('a[href="#N802AT"]')
            page.wait_for_text("Track")
            shots.append(page.png())
            page.click("#back")
            page.wait_for_text("N402AT")
        page.wait_for_text("NOT LIVE")
        shots.append(page.png())
    picture = Image.new("RGB", (len(shots) * (width + GAP) + GAP, height + 2 * GAP), "#59636e")
    for at, shot in enumerate(shots):
        picture.paste(Image.open(io.BytesIO(shot)), (GAP + at * (width + GAP), GAP))
    picture.save(IMAGES / "ground-page.png", optimize=True)


if __name__ == "__main__":
    asyncio.run(draw_screen())
    draw_page()
