import subprocess
from html.parser import HTMLParser

from daq.reports.html import render_html


class Page(HTMLParser):
    def __init__(self, report):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.html = render_html(report)
        self.feed(self.html)
        self.text = "|".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        if data.strip() and self.lasttag != "style":
            self.texts.append(data.strip())


def pdf_pages(data, *options):
    """The text of each page, as poppler reads it."""
    done = subprocess.run(["pdftotext", *options, "-", "-"], input=data, capture_output=True, check=True)
    return done.stdout.decode().split("\f")[:-1]


def squeezed(text):
    """Lines may break anywhere."""
    return "".join(text.split())
