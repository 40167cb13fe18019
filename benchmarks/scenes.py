"""A synthetic task like Prat's MLA task: scenes of simple figures, described in Spanish and English."""

import random

_SHAPES = {"circle": "círculo", "square": "cuadrado", "triangle": "triángulo"}
_SIZES = {"small": "pequeño", "medium": "mediano", "large": "grande"}
_SHADES = {"light": "claro", "dark": "oscuro"}
_PLACES = {
    "above": "encima",
    "below": "debajo",
    "to the left of": "a la izquierda",
    "to the right of": "a la derecha",
    "far above": "muy por encima",
    "far below": "muy por debajo",
}


def scene_pairs(count: int, seed: int = 0) -> list[tuple[str, str]]:
    """Different pairs of a Spanish sentence and its English translation."""
    chance = random.Random(seed)

    def figures(most: int, spanish_article: str, english_article: str) -> tuple[str, str]:
        spanish, english = [], []
        for _ in range(chance.randint(1, most)):
            shape = chance.choice(list(_SHAPES))
            traits = [(it, table[it]) for table in (_SIZES, _SHADES) if (it := chance.choice(["", "", *table]))]
            spanish.append(f"{spanish_article} {_SHAPES[shape]} {' y '.join(it for _, it in traits)}".strip())
            english.append(" ".join([english_article, *(it for it, _ in traits), shape]))
        return " y ".join(spanish), " and ".join(english)

    pairs: dict[str, str] = {}
    while len(pairs) < count:
        place, kind = chance.choice(list(_PLACES)), chance.randrange(3)
        if kind == 0:
            (sujeto, subject), (objeto, thing) = figures(2, "un", "a"), figures(2, "de un", "a")
            verbo, verb = ("están", "are") if " and " in subject else ("está", "is")
            pairs[f"{sujeto} {verbo} {_PLACES[place]} {objeto}"] = f"{subject} {verb} {place} {thing}"
        elif kind == 1:
            (sujeto, subject), (objeto, thing) = figures(1, "un", "a"), figures(2, "del", "the")
            pairs[f"se añade {sujeto} {_PLACES[place]} {objeto}"] = f"{subject} is added {place} {thing}"
        else:
            (sujeto, subject), (objeto, thing) = figures(1, "el", "the"), figures(2, "del", "the")
            spanish = f"se elimina {sujeto} que está {_PLACES[place]} {objeto}"
            pairs[spanish] = f"{subject} which is {place} {thing} is removed"
    listed = list(pairs.items())
    chance.shuffle(listed)
    return listed
