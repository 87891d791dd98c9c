"""Draws docs/images/report.png. Run: python -m tests.report.make_screenshot"""

import tempfile
from pathlib import Path

from PIL import Image

from flowmon._cli.main import main
from tests.support.browser import chromium

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        flight, shot = Path(name, "flight.mcap"), Path(name, "shot.png")
        main(["simulate", str(flight), "--flight", "--recording", "--seconds", "162"])
        main(["report", str(flight)])
        chromium(Path(name, "flight-report.html"), "--window-size=960,1290", f"--screenshot={shot}")
        small = Image.open(shot).convert("RGB").quantize(256)
        small.save(Path(__file__).parents[2] / "docs/images/report.png", optimize=True)
