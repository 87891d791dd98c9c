"""Headless Chromium, for pages on disk."""

import os
import shutil
import subprocess
import tempfile

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
)


def command_line(profile):
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # as root it starts only without its sandbox
    return [CHROMIUM, *_FLAGS, *["--no-sandbox"] * is_root, f"--user-data-dir={profile}"]


def chromium(page, *flags):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [*command_line(profile), *flags, page.as_uri()]
        return subprocess.run(command, capture_output=True, text=True, timeout=100, check=True)
