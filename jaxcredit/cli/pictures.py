"""The file that `--plot` names."""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.io.atomic import check_destination, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_picture(path: Path | None) -> None:
    """Raise `InputError` now if a picture is asked for and could not be written later."""
    if path is not None:
        check_destination(path, (".png", ".svg", ".pdf"))


def save_picture(figure: "Figure", path: Path) -> None:
    """Write a figure in the format of the extension."""
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
