"""One HTML file that holds all it needs, and so opens offline."""

import base64
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sim.store.files import PAGE, write_text


def write_page(folder: Path, template: str, **values: Any) -> Path:
    """Fill a template that extends base.html. Call it last: the page marks the drawing as done.

    Every value is escaped. Templates also have `png | embedded` for an image's `src`, and
    `plotly_script()`.
    """
    environment = Environment(
        loader=PackageLoader("sim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # it costs more than it saves on a template that is filled once
    )
    environment.filters["embedded"] = _embedded
    environment.globals["plotly_script"] = _plotly_script
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    write_text(folder / PAGE, environment.get_template(template).render(values))
    return folder / PAGE


def _embedded(png: Path) -> Markup:
    return Markup("data:image/png;base64," + base64.b64encode(png.read_bytes()).decode())


def _plotly_script() -> Markup:
    """Plotly's JavaScript, read from its package without the cost of importing it."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'", name="plotly")
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return Markup(f"<script>{script.read_bytes().decode()}</script>")
