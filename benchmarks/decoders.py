"""The thesis's decoding experiments (sections 5.3.3 and 6.5) on our matrices, and transcription against a peer."""

import random
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.common import COLLECTIONS, NAMES, machine, print_table, seconds
from kws_index.automata.graph import build_graph
from kws_index.automata.regex_parser import parse_regex
from kws_index.automata.vocabulary import prefix_tree
from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix, collapse
from kws_index.decoding.best_path.path_search import a_star, beam_search
from kws_index.decoding.best_path.regex_decoder import decode_regex
from kws_index.decoding.best_path.vocabulary_decoder import Collapse, best_words
from kws_index.evaluation.error_rates import ErrorRates
from kws_index.ingest.sources.reading import PageReader, true_texts
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.language import Unit
from kws_index.language.arpa import arpa_rows
from kws_index.language.ngram import NGram
from kws_index.language.prediction import tokens_of
from kws_index.tasks.transcription import Transcription
from kws_index.tasks.transcription.transcribing import transcribe_pages

NUMBER = "[0-9]{3,5}"


def stretches(name: str, pattern: str) -> tuple[Alphabet, list[np.ndarray]]:
    """The whole frames under each match of a pattern in a collection's best paths."""
    found = []
    for _, _, probabilities, alphabet in PageReader(COLLECTIONS / name / "pages", ReadSettings()).whole_matrices():
        labels, starts = collapse(probabilities.argmax(1))
        edges = [*starts, len(probabilities)]
        found += [
            probabilities[edges[it.start()] : edges[it.end()]] for it in re.finditer(pattern, alphabet.spell(labels))
        ]
    return alphabet, found


def each(work, inputs: list) -> tuple[float, list]:
    """Microseconds for each input, once compiled, and the results."""
    results = [work(inputs[0])]
    return 1e6 * seconds(lambda: results.extend(map(work, inputs))) / len(inputs), results[1:]


def blank_second(probabilities: np.ndarray) -> np.ndarray:
    """The blank raised, where it is not that likely already, so that condition (b) of Theorem 6.6 holds."""
    raised = probabilities.astype(float)
    raised[:, 0] = np.maximum(raised[:, 0], 1.01 * np.sort(raised[:, 1:])[:, -2])
    return raised / raised.sum(1, keepdims=True)


def numbers() -> None:
    """As in the thesis, 4 to 9 digits stand where 3 to 5 are allowed. Here they are spliced from real ones."""
    (alphabet, digits), chance = stretches("bronod", r"\d"), random.Random(0)
    graph = build_graph(parse_regex(NUMBER).body, alphabet, True)
    by_length = {size: [np.concatenate(chance.choices(digits, k=size)) for _ in range(1000)] for size in range(4, 10)}

    def differing(written: list[np.ndarray]) -> float:
        matrices = [Matrix.from_probabilities(it, prune=False) for it in written]
        pairs = [[decode_regex(it, graph, alphabet, exact=exact) for exact in (False, True)] for it in matrices]
        return 100 * float(np.mean([quick.log_probability != exact.log_probability for quick, exact in pairs]))

    print_table(
        ["Algorithm 8 differs from exact decoding, %; digits written:", *map(str, by_length)],
        [
            ["the matrices as they are", *map(differing, by_length.values())],
            [
                "with the blank second in each frame",
                *(differing(list(map(blank_second, it))) for it in by_length.values()),
            ],
        ],
    )

    sample = [it for written in by_length.values() for it in written[:50]]
    matrices, logs = (
        [Matrix.from_probabilities(it, prune=False) for it in sample],
        [np.log(it.T, order="C", dtype=float) for it in sample],
    )
    tree = prefix_tree([alphabet.labels_of(f"{n:0{size}}") for size in (3, 4, 5) for n in range(10**size)])
    times = {
        "Algorithm 8": each(lambda it: decode_regex(it, graph, alphabet, exact=False), matrices)[0],
        "exact": each(lambda it: decode_regex(it, graph, alphabet, exact=True), matrices)[0],
        "vocabulary automaton with the limit": each(lambda it: best_words(it, tree, Collapse.F, 1), logs)[0],
        "beam 100": each(lambda it: beam_search(it, graph, alphabet, 100), matrices)[0],
        "A*": each(lambda it: a_star(it, graph, alphabet), matrices)[0],
    }
    print_table(
        [f"decoder for `{NUMBER}`", "µs", "times Algorithm 8"],
        [[name, f"{it:,.0f}", it / times["Algorithm 8"]] for name, it in times.items()],
    )


def words() -> None:
    alphabet, written = stretches("hooker", r"\w+")
    vocabulary = list(
        filter(None, map(alphabet.labels_of, set(re.findall(r"\w+", (COLLECTIONS / "hooker/lm-text.txt").read_text()))))
    )
    logs = [np.log(it.T, order="C", dtype=float) for it in written[::30]]
    rows = []
    for name, shared, limit in (
        ("word by word", False, False),
        ("with the limit", False, True),
        ("prefix automaton and limit", True, True),
    ):
        tree = prefix_tree(vocabulary, shared)
        rows.append(
            (
                name,
                *each(lambda it, tree=tree, limit=limit: best_words(it, tree, Collapse.F, 1, limit)[1].tolist(), logs),
            )
        )
    assert rows[0][2] == rows[1][2] == rows[2][2]
    print_table(
        [f"{len(vocabulary):,} words", "µs", "speed-up"],
        [[name, f"{took:,.0f}", rows[0][1] / took] for name, took, _ in rows],
    )


def transcription() -> Iterator[list[object]]:
    """The peer gets a character 6-gram of the same text, and the best of six weights, chosen on the test itself."""
    for name in NAMES:
        source, row = COLLECTIONS / name, [name]
        true = true_texts(source / "transcripts")

        def rates(texts: dict[tuple[str, str], str], true=true) -> ErrorRates:
            result = ErrorRates()
            for line in texts.keys() & true.keys():
                result.add(texts[line], true[line])
            return result

        found = []
        for method, blank_loop in (
            (Transcription.BEST_PATH, 1),
            (Transcription.REGEX, 1),
            (Transcription.LM, 0.4),
            (Transcription.LM, 1),
        ):
            pages = list(
                transcribe_pages(
                    PageReader(source / "pages", ReadSettings()), source / "lm-text.txt", method, blank_loop, None
                )
            )
            found.append(rates({(page.name, line): it.text for _, page, lines in pages for line, it in lines.items()}))
        logs = {
            (page.name, it.id): peers.log_matrix(it.matrix, page.alphabet) for _, page, _ in pages for it in page.lines
        }
        model = NGram.train(
            (tokens_of(it, Unit.CHARACTER) for it in (source / "lm-text.txt").read_text().splitlines()), 6
        )
        with tempfile.TemporaryDirectory() as folder:
            (arpa := Path(folder, "characters.arpa")).write_text("\n".join(arpa_rows(model)))
            tuned = (
                peers.flashlight(pages[0][1].alphabet, True, str(arpa), weight, bonus)
                for weight in (0.5, 1, 1.5)
                for bonus in (0, 0.5)
            )
            found.append(
                min((rates({line: decode(it) for line, it in logs.items()}) for decode in tuned), key=lambda it: it.wer)
            )
        yield [*row, *(f"{100 * it.cer:.1f} / {100 * it.wer:.1f}" for it in found)]


if __name__ == "__main__":
    print(machine())
    numbers()
    words()
    print_table(["CER / WER", "best path", "regex", "lm, blank loop 0.4", "lm", "flashlight-text"], transcription())
