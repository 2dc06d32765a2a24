"""What the plots share: a late import of matplotlib, and names that stay text."""

from collections.abc import Collection, Iterable
from typing import Any

from fridgestat._report.parts import printable

INK, ACCENT, FAINT, FILL = "#1f4e79", "#c43c00", "0.7", "#d5e3f0"
# For text from `literal`, whatever the user's rcParams say.
LITERAL = {"usetex": False, "parse_math": True}

LONGEST = 36
_ROW_INCHES, _LETTER_INCHES, _AXES_INCHES = 0.27, 0.08, 5.2


def require(ax: Any) -> None:
    """Refuse to go on without matplotlib, or with something that is no Axes."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which fridgestat's `plot` extra installs. From a "
            'clone, run: pip install ".[plot]"'
        ) from error
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one matplotlib Axes or None, but is of type "
            f"{type(ax).__name__}."
        )


def is_axes(value: Any) -> bool:
    from matplotlib.axes import Axes

    return isinstance(value, Axes)


def axes(ax: Any, rows: Collection[object] | None = None) -> Any:
    """Return ``ax``, or those of a new figure with room for some named rows."""
    require(ax)
    if ax is not None:
        return ax
    from matplotlib import pyplot

    width, height = pyplot.rcParams["figure.figsize"]
    if rows is not None:
        height = max(1.4 + _ROW_INCHES * len(rows), 2.2)
        longest = max((len(short(name)) for name in rows), default=0)
        width = max(width, _AXES_INCHES + _LETTER_INCHES * longest)
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def literal(text: str) -> str:
    """Escape the dollar signs, between two of which matplotlib reads mathtext."""
    return printable(text).replace("$", r"\$")


def short(name: object, most: int = LONGEST) -> str:
    """Cut the middle out of a name that would leave the plot no room."""
    text, half = printable(str(name)), most // 2
    if len(text) > most:
        text = f"{text[: half - 1]}…{text[-half:]}"
    return literal(text)


def caption(ax: Any, x: str, y: str = "", title: str = "") -> None:
    for write, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        if text:
            write(literal(text), **LITERAL)


def name_rows(ax: Any, names: Iterable[object]) -> None:
    """Name the rows at y = 0, 1, ..., from the top down as in a table."""
    labels = [short(name) for name in names]
    ax.set_yticks(range(len(labels)), labels, **LITERAL)
    ax.set_ylim(max(len(labels), 1) - 0.4, -0.6)


def legend(ax: Any, **options: Any) -> None:
    for text in ax.legend(fontsize="small", **options).get_texts():
        text.set(**LITERAL)
