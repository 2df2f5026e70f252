"""The page's files. All are served or embedded from here, so that it works offline."""

from importlib.resources import files

SCRIPTS = (
    *("plotly.js", "dom.js", "charts.js", "gallery.js", "status.js", "lists.js", "series.js"),
    *("overview.js", "nowcast.js", "monitor.js", "alert.js", "data.js", "main.js"),
)
"""In the order that they load. They are plain scripts, since a report cannot import modules."""
STYLE = "page.css"


def asset(name: str) -> str:
    if name == "plotly.js":
        return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    return (files("pipeline.web") / "static" / name).read_text("utf-8")


def document(head: str) -> tuple[str, str]:
    """What comes before the scripts, and after them."""
    before, rest = asset("index.html").split("<!-- head -->")
    between, after = rest.split("<!-- scripts -->")
    return before + head + between, after
