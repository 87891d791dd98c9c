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


def chromium(page, *flags):
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # as root it starts only without its sandbox
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [CHROMIUM, *_FLAGS, *["--no-sandbox"] * is_root, f"--user-data-dir={profile}", *flags]
        return subprocess.run(
            [*command, page.as_uri()], capture_output=True, text=True, timeout=100, check=True
        )
