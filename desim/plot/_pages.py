"""Pages of HTML that stand alone. Their templates, scripts and styles are in `pages`."""

import os
from functools import cache
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import desim
from desim._extras import require

OTHER_FORMATS = {".gif", ".jpeg", ".jpg", ".mov", ".mp4", ".pdf", ".png", ".svg", ".webm"}


class Page:
    """A page that has been written. As the value of a notebook's cell, it shows itself there.

    Attributes
    ----------
    path : pathlib.Path
        The file.
    """

    def __init__(self, path: Path, title: str) -> None:
        self.path, self._title = path, title

    def __repr__(self) -> str:
        return f"<Page {str(self.path)!r}>"

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_html_(self) -> str:
        """A frame keeps its script and styles apart from the notebook's."""
        return (
            f'<iframe title="{escape(self._title)}" sandbox="allow-scripts" '
            'style="width: 100%; height: 760px; border: 0" '
            f'srcdoc="{escape(self.path.read_text("utf-8"))}"></iframe>'
        )


def write_page(path: str | os.PathLike[str], template: str, title: str, **values: Any) -> Page:
    """A template puts one of our own files in line with `{{ asset("name.js") }}`."""
    target = Path(path).absolute()
    if target.suffix.lower() in OTHER_FORMATS:
        raise ValueError(
            f"this writes a page of HTML, and no {target.suffix} file. "
            f"Name it {target.with_suffix('.html').name!r}, and open it in a browser."
        )
    text = _environment().get_template(template).render(title=title, **values)
    # A name may hold half of a surrogate pair, which UTF-8 cannot.
    target.write_bytes(text.encode("utf-8", "replace"))
    return Page(target, title)


@cache
def _environment() -> Any:
    jinja2 = require("jinja2", "plot")
    from markupsafe import Markup

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("desim.plot", "pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    folder = files("desim.plot") / "pages"
    environment.globals["asset"] = lambda name: Markup((folder / name).read_text("utf-8"))
    environment.globals["version"] = desim.__version__
    return environment
