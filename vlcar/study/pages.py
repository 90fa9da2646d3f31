"""Rendering the HTML templates. Every value is escaped, and a page loads no other resource."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from vlcar.study.document import used_columns
from vlcar.support.extras import missing_extra

if TYPE_CHECKING:
    import jinja2

SIGNATURE = b'<meta name="generator" content="vlcar">'
"""Appears near the top of every page, and marks it as safe to overwrite."""


def require(*modules: str) -> None:
    """Raise an error that names the `report` extra if one of these modules is not installed."""
    if not all(map(find_spec, modules)):
        raise missing_extra("report", "HTML")


def render(template: str, **values: object) -> str:
    require("jinja2")
    return environment().get_template(f"{template}.html").render(values)


def environment(*packages: str) -> "jinja2.Environment":
    """Return what renders these templates, and those of any further packages."""
    import jinja2

    loaders = [jinja2.PackageLoader(package) for package in (*packages, "vlcar.study")]
    made = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.globals["used_columns"] = used_columns
    return made
