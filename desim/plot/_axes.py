"""What the pictures have in common."""

from matplotlib.axes import Axes


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(name: object) -> str:
    """Matplotlib would read the text between two dollar signs as a formula."""
    return str(name).replace("$", r"\$")
