"""Messages are worded by the files in `templates/wording`. A file of the same name in WORDING_DIR takes one's place."""

import logging
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from django.conf import settings
from django.template import Context, Engine, Library, Origin, TemplateSyntaxError
from django.template.loaders import filesystem
from django.utils.safestring import SafeString

from enrollment.core import formats
from enrollment.tariff.money import number

logger = logging.getLogger(__name__)
THEME_ACCENT = "#0b5c8a"
SILENT_TAG = r"\{#.*?#\}|\{% line [^%\n]* as \w+ %\}|\{% (?!line )[^%\n]*%\}"
SILENT_LINE = re.compile(rf"^[ \t]*({SILENT_TAG})[ \t]*\n", re.MULTILINE)
register = Library()
register.filter(formats.wall_time)
register.filter(formats.brief)


@register.filter
def in_cents(dollars: Decimal, places: int = 3) -> str:
    return number(dollars * 100, places)


@register.simple_tag(takes_context=True)
def line(context: Context, name: str, **facts: Any) -> str:
    """Like `include`, but the file's words come as one line, and are escaped in HTML."""
    assert context.template
    escaping, context.autoescape = context.autoescape, False
    with context.push(facts):
        words = context.template.engine.get_template(name).render(context)
    context.autoescape = escaping
    return one_line(words)


class Loader(filesystem.Loader):
    def get_contents(self, origin: Origin) -> str:
        """A line that holds only a tag leaves no blank line, which in a letter would end the paragraph."""
        return SILENT_LINE.sub(r"\1", super().get_contents(origin))


@cache
def _engine(*folders: str) -> Engine:
    return Engine(
        dirs=[*folders, settings.BUILT_IN_WORDING_DIR],
        loaders=[("django.template.loaders.cached.Loader", [f"{__name__}.Loader"])],
        builtins=["enrollment.core.templatetags.components", __name__],
    )


def _render(engine: Engine, name: str, facts: dict[str, Any]) -> str:
    utility = {
        "name": settings.UTILITY_NAME,
        "email": settings.UTILITY_EMAIL,
        "phone": settings.UTILITY_PHONE,
        "color": settings.UTILITY_COLOR or THEME_ACCENT,
        "portal": settings.PUBLIC_URL,
    }
    context = Context({"utility": utility} | facts, autoescape=name.endswith(".html"), use_l10n=False)
    lines = engine.get_template(name).render(context).strip().split("\n")
    return re.sub(r"\n{3,}", "\n\n", "\n".join(each.strip() for each in lines))


def worded(name: str, **facts: Any) -> str:
    """A utility's file that fails, or says nothing, gives way to the built-in one: a slip must not cost a notice."""
    if settings.WORDING_DIR:
        try:
            if words := _render(_engine(settings.WORDING_DIR), name, facts):
                return words
        except Exception:
            logger.exception("The utility's wording for %s failed, so the built-in one was used.", name)
    return _render(_engine(), name, facts)


def one_line(words: str) -> str:
    """Users' text, without the line breaks and control characters that could end a header or a script."""
    words = " ".join(words.split())
    return words if words.isprintable() else one_line("".join(char if char.isprintable() else " " for char in words))


def worded_line(name: str, **facts: Any) -> str:
    return one_line(worded(name, **facts))


def worded_html(name: str) -> SafeString:
    """An `.html` file escapes what it is given."""
    return SafeString(worded(name))


def wording_faults() -> Iterator[str]:
    if not (folder := settings.WORDING_DIR):
        return
    if not Path(folder).is_dir():
        yield f"LRPORTAL_WORDING_DIR must name a folder, and {folder} is not one."
    for path in sorted(each for each in Path(folder).rglob("*") if each.suffix in (".txt", ".html")):
        name = path.relative_to(folder).as_posix()
        if not Path(settings.BUILT_IN_WORDING_DIR, name).is_file():
            yield f"LRPORTAL_WORDING_DIR holds {name}, which replaces no file. Check its name and folder."
            continue
        try:
            _engine(folder).get_template(name)
        except (TemplateSyntaxError, UnicodeError) as error:
            yield f"{name} in LRPORTAL_WORDING_DIR cannot be read: {error}"
