"""Read a review's folder as its authors would, and write in its text.md."""

import html
import re

import docx

GAP = re.compile(r"\[Authors: [^\]]*\]")


def page_text(folder, name="report"):
    markup = (folder / f"{name}.html").read_text("utf-8").partition("</nav>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


def word_text(folder, name="report"):
    body = docx.Document(folder / f"{name}.docx").element.body
    return " ".join("".join(p.xpath(".//w:t/text()")) for p in body.xpath(".//w:p"))


def section(folder, heading, following):
    return page_text(folder).partition(heading)[2].partition(following)[0]


def headings(folder):
    return re.findall(r"^## (.*)$", (folder / "text.md").read_text("utf-8"), re.M)


def write_under(folder, passages):
    """Write each passage below its heading's prompt."""
    path = folder / "text.md"
    text = path.read_text("utf-8")
    for heading, passage in passages.items():
        end = text.index("-->", text.index(f"## {heading}\n")) + 3
        text = f"{text[:end]}\n\n{passage}{text[end:]}"
    path.write_text(text, "utf-8")
