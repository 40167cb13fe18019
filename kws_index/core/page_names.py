"""How pages are named.

A page has a short name, which is unique in its collection and never says more than it must, and a full name,
`volume/page`, which depends on its folders alone.
"""

from pathlib import PurePath

FOLDERS_BY_KIND = frozenset(
    {"page", "pages", "pagexml", "page-xml", "alto", "xml", "txt", "text", "layout", "layouts", "lines"}
    | {"image", "images", "img", "imgs", "jpg", "scan", "scans"}
    | {"matrix", "matrices", "mats", "confmats", "logits", "npz", "npy", "csv"}
)
"""A folder of one of these names sorts files by kind; any other is a volume."""


def bare_name(name: str) -> str:
    """Without its volume."""
    return name.rpartition("/")[2]


def volume_in(name: str) -> str:
    return name.rpartition("/")[0]


def joined_name(volume: str, bare: str) -> str:
    return f"{volume}/{bare}" if volume else bare


def volume_folders(path: PurePath) -> tuple[str, ...]:
    """The parts of a folder's path that can name a volume. An archive counts as a folder."""
    names = (part[:-4] if part.lower().endswith(".zip") else part for part in path.parts[bool(path.anchor) :])
    return tuple(name for name in names if name.lower() not in FOLDERS_BY_KIND)


def own_volume(folder: PurePath) -> str:
    """The volume of the pages that lie in the indexed folder itself."""
    return next(reversed(volume_folders(folder)), "collection")
