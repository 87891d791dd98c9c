"""The pilot's screen. It polls a Feed, keeps a Situation, and paints panels from it."""

from flowmon._model.feed import Feed
from flowmon._screens.cockpit.app import CockpitApp
from flowmon._screens.terminal import run_app


def run_cockpit(feed: Feed) -> None:
    """Show the cockpit until the pilot quits, the monitor stops or the terminal goes away."""
    run_app(CockpitApp(feed), stopped=lambda: feed.status().stopped)
