"""The names, volume and rank of each page. A name that a store has given out goes on leading to its page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, count

from kws_index.core.page_names import bare_name, joined_name, volume_in
from kws_index.core.stored import PageInfo
from kws_index.core.text import natural_key
from kws_index.ingest.indexing.planning.found_page import FoundPage, FoundPages, place_of
from kws_index.ingest.indexing.planning.pairing import Pairing


def full_names_of(found: FoundPages, pairing: Pairing) -> dict[str, str]:
    """Each page's full name. A volume that was indexed from further up keeps its longer path."""
    longer = {}
    for page in (page for page in found.pages if page.name in pairing.in_place):
        known = volume_in(pairing.pairs[page.name].full_name)
        if known.endswith(f"/{page.volume}"):
            longer[page.place[0]] = known
    return {
        page.name: joined_name(longer.get(page.place[0], page.volume), bare_name(page.name)) for page in found.pages
    }


def named_pages(found: FoundPages, pairing: Pairing, full_names: Mapping[str, str]) -> dict[str, PageInfo]:
    """By the found page's name. Only names, volume, rank and former names are set."""
    names, others = _short_names(found, pairing, full_names), list(pairing.unpaired.values())
    volumes = _running_volumes(found, pairing, full_names)
    short_names = {*names.values(), *(page.name for page in others)}
    pages = {}
    for page in found.pages:
        name, full_name, old = names[page.name], full_names[page.name], pairing.pairs.get(page.name)
        volume = volumes[volume_in(full_name)]
        if full_name != name and full_name in short_names:  # which has been given out, and so counts
            full_name = name
        olds = filter(None, (old, *pairing.absorbed.get(page.name, ())))
        earlier = (other for own in olds for other in (*own.state.former_names, own.name, own.full_name))
        former = tuple(dict.fromkeys(other for other in earlier if other not in ("", name, full_name)))
        rank = old.rank if old and old.rank and not found.folder else page.rank  # its METS file may be out of sight
        state = page.state._replace(former_names=former)
        pages[page.name] = PageInfo(name, "", page.folder, page.image, 0, 0, 0, 0, volume, rank, full_name, state)
    return _in_order(pages) if found.folder else pages


def _short_names(found: FoundPages, pairing: Pairing, full_names: Mapping[str, str]) -> dict[str, str]:
    """A stored page keeps its own. A new one is named as its volume's others are, or else as briefly as all can be."""
    kept = {
        page.name: old.name
        for page in found.pages
        if (old := pairing.pairs.get(page.name)) and bare_name(old.name) == bare_name(page.name)
    }
    stored = [*pairing.pairs.values(), *pairing.unpaired.values()]
    taken = {*kept.values(), *pairing.unpaired, *(page.name for page in stored)}
    full = {*full_names.values(), *(page.full_name for page in pairing.unpaired.values())}
    former: dict[str, list[PageInfo]] = defaultdict(list)
    for old in stored:
        for name in old.state.former_names:
            former[name].append(old)

    def is_free(name: str, page: FoundPage) -> bool:
        """A page that takes the place of one that was renamed takes its short name too."""
        full_name = full_names[page.name]
        is_given_out = any(full_name not in other.state.former_names for other in former.get(name, ()))
        return name not in taken and not is_given_out and (name == full_name or name not in full)

    prefixes = {volume_in(page.full_name): volume_in(page.name) for page in pairing.unpaired.values()}
    prefixes |= {volume_in(full_names[found_name]): volume_in(name) for found_name, name in kept.items()}
    new = [page for page in found.pages if page.name not in kept]
    crowded = {volume_in(full_names[page.name]) for page in new if not is_free(page.name, page)}
    names = dict(kept)
    for page in new:
        volume, bare = volume_in(full_names[page.name]), bare_name(page.name)
        prefix = prefixes.get(volume, volume if volume in crowded else volume_in(page.name))
        choices = chain([joined_name(prefix, bare)], (joined_name(longer, bare) for longer in _longer(volume, page)))
        names[page.name] = next(name for name in choices if is_free(name, page))
        taken.add(names[page.name])
    return names


def _longer(volume: str, page: FoundPage) -> Iterator[str]:
    """The volume, then with one more of its folders after another."""
    folders = page.place[0]
    yield volume
    yield from ("/".join(folders[-depth:]) for depth in range(volume.count("/") + 2, len(folders) + 1))
    yield from _numbered(volume)


def _numbered(volume: str) -> Iterator[str]:
    return (f"{volume} ({number})" for number in count(2))


def _running_volumes(found: FoundPages, pairing: Pairing, full_names: Mapping[str, str]) -> dict[str, str]:
    """No match may run from 1750/letters into 1751/letters, so the second to come is `letters (2)` to a search."""
    homes: dict[str, set[object]] = defaultdict(set)
    known = {}
    for page in found.pages:
        volume, old = volume_in(full_names[page.name]), pairing.pairs.get(page.name)
        homes[volume].add(page.place[0])
        if old and old.volume and volume_in(old.full_name) == volume:
            known[volume] = old.volume
    taken = set()
    for old in pairing.unpaired.values():
        volume = volume_in(old.full_name)
        if old.volume and volume in homes and (place_of(old)[0] in homes[volume] or pairing.was_here(old)):
            known.setdefault(volume, old.volume)
        else:
            taken.add(old.volume)
    return {
        volume: known.get(volume) or next(name for name in chain([volume], _numbered(volume)) if name not in taken)
        for volume in homes
    }


def _in_order(pages: Mapping[str, PageInfo]) -> dict[str, PageInfo]:
    """A store orders a volume's pages by rank and short name. Where only some have a folder in that, ranks must do."""
    volumes: dict[str, list[str]] = defaultdict(list)
    for name, page in pages.items():
        volumes[page.volume].append(name)
    ranks: dict[str, int] = {}
    for names in volumes.values():
        if _is_mixed(pages[name] for name in names):
            names.sort(key=lambda name: (pages[name].rank, natural_key(bare_name(name))))
            ranks |= {name: rank for rank, name in enumerate(names, 1)}
    return {name: replace(page, rank=ranks.get(name, page.rank)) for name, page in pages.items()}


def _is_mixed(pages: Iterable[PageInfo]) -> bool:
    return len({volume_in(page.name) for page in pages}) > 1
