"""Reads a published site and its mail as their readers would."""

import html
import io
import re
import zipfile
from email import message_from_bytes, policy
from xml.etree import ElementTree


def dead_links(site):
    """The links and pictures of the site's pages that lead to no file."""
    return [
        f"{page.name}: {link}"
        for page in site.glob("**/*.html")
        for link in map(html.unescape, re.findall(r'<[^<>]+ (?:href|src)="([^"]*)"', page.read_text()))
        if not link.startswith(("https:", "data:")) and not (page.parent / link).is_file()
    ]


def zipped_text(content):
    """The text of a Word file or a workbook. Reading it shows that its XML is well formed."""
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        wanted = {"word/document.xml", "word/footer1.xml", "docProps/core.xml", "xl/sharedStrings.xml"}
        parts = [ElementTree.fromstring(file.read(name)) for name in sorted(wanted & set(file.namelist()))]
    return " ".join(text for part in parts for text in part.itertext())


def messages(ledger):
    return [message_from_bytes(letter.content, policy=policy.default) for letter in ledger.waiting()]


def bodies(message):
    """The message's text, and its HTML if it has any."""
    return [part.get_content() for part in message.walk() if part.get_content_maintype() == "text"]
