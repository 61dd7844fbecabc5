"""Read the facts of a report as a user gets them: from its page, or from the terminal's lines."""

import html
import re

import pytest

from sim.report import report_run
from sim.report.terminal import describe_run
from tests.drawing import save_blank


def findings_on(page):
    """Return the findings of a run's page that is already written, by their headings."""
    listed = re.search('(?s)<ul id="findings">.*?</ul>', page.read_text("utf-8"))[0]
    return dict(re.findall(r"<li><strong>(.*?)\.</strong> (.*)</li>", html.unescape(listed)))


def findings_of(run):
    """Write a run's page with blank pictures, and return its findings by their headings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.report.page.save", save_blank)
        return findings_on(report_run(run))


def terminal_of(run):
    """Return the terminal's lines on a run, by their labels."""
    return dict(re.findall(r"(?m)^  (\S+) +(.*)$", describe_run(run)))


def numbers_in(text):
    found = re.findall(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-\d+)?", text.replace("−", "-"))
    return [float(each.replace(",", "")) for each in found]
