"""The looking glass in headless Chromium."""

import sys
from importlib import import_module

from .check import Check, Context
from .needs import ROOT


def run(context: Context) -> None:
    # Selenium is installed only now, into the virtual environment.
    sys.path[:0] = map(str, ROOT.glob("target/venv/lib/python3*/site-packages"))
    import_module(".walk", __package__).run(context)


CHECK = Check("glass", run, debian=("chromium", "chromium-driver", "fonts-dejavu-core"), pypi=("browser",))
