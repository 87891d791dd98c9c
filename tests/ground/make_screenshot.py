"""Redraws docs/images/ground.svg: python -m tests.ground.make_screenshot"""

import asyncio
from pathlib import Path

from flowmon._model.settings import Display
from flowmon._screens.ground.app import GroundApp
from tests.support.fleet import morning
from tests.support.screen_svg import screen_svg


async def main():
    app = GroundApp(morning(), Display())
    async with app.run_test(size=(112, 37)) as pilot:
        await pilot.press(*["down"] * 4)
        await pilot.pause()
        picture = screen_svg(app.screen._compositor.render_strips())
    (Path(__file__).parents[2] / "docs/images/ground.svg").write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    asyncio.run(main())
