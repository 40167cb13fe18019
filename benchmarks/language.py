"""The tables of the papers on records, sentences, translation and prediction, on our data."""

from collections.abc import Iterator

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from benchmarks.common import COLLECTIONS, SHARED, print_table
from benchmarks.scenes import scene_pairs
from kws_index.evaluation.error_rates import ErrorRates
from kws_index.ingest.sources.reading import PageReader, true_texts
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.language import Smoothing, Unit
from kws_index.language.ngram import NGram
from kws_index.language.prediction import assess, tokens_of
from kws_index.tasks.records.field_scores import score_records
from kws_index.tasks.records.page_records import tokens_of_lines
from kws_index.tasks.records.record_model import RecordModel, Segmentation
from kws_index.tasks.records.tagged_files import read_records
from kws_index.tasks.sentences import SentenceMethod
from kws_index.tasks.sentences.boundary_scores import score_sentences
from kws_index.tasks.sentences.gap_features import Stream
from kws_index.tasks.sentences.sentence_model import SentenceModel
from kws_index.tasks.text_rows import read_text_rows
from kws_index.tasks.translation.clustering import cluster
from kws_index.tasks.translation.translation_model import TranslationModel
from kws_index.tasks.translation.translator import read_pairs

DATA = SHARED / "language"
PIVOTS = ("à", "a", "au", "aux", "aud.", "envers", "avec", "en faveur")


def records() -> None:
    train, test = (read_records(DATA / "records" / it, Segmentation()) for it in ("train.jsonl", "test.jsonl"))
    models = {
        name: RecordModel.train([it.tokens for it in train], pivots, Segmentation())
        for name, pivots in (("categories", ()), ("MGGI", PIVOTS))
    }
    read = tokens_of_lines(PageReader(COLLECTIONS / "bronod/pages", ReadSettings()), models["MGGI"], None)
    scores = {
        (words, name): score_records(model, test, given)
        for words, given in (("true text", None), ("matrices", read))
        for name, model in models.items()
    }
    header = ["words", "model", "WER", "precision", "recall", "F", "precision by label", "recall by label"]
    print_table(header, [[*key, *(100 * value for value in it.figures().values())] for key, it in scores.items()])
    mggi, plain = (scores["matrices", name].figures_by_label() for name in ("MGGI", "categories"))
    rows = [
        [
            label,
            it["relevant"],
            *(
                cell
                for side in (it, plain[label])
                for cell in (
                    *(side[key] for key in ("detected", "correct", "missed", "repeated")),
                    100 * side["precision"],
                    100 * side["recall"],
                )
            ),
        ]
        for label, it in mggi.items()
        if it["relevant"]
    ]
    print_table(
        ["label", "R", *(f"{side}{it}" for side in ("MGGI ", "plain ") for it in ("D", "C", "M", "rep", "π", "ρ"))],
        rows,
    )


def sentences() -> None:
    train, test = (read_text_rows(DATA / "sentences" / it) for it in ("train.tsv", "test.tsv"))
    read = PageReader(COLLECTIONS / "hooker/pages", ReadSettings()).transcripts()
    models = {
        sets: SentenceModel.train([Stream.of([row.text for row in train])], sets) for sets in ("W", "WB", "WBC", "WBCL")
    }
    runs = [(f"max-ent, {sets}", model, SentenceMethod.MAX_ENT) for sets, model in models.items()]
    runs += [
        (method or "punctuation rule", models["WBCL"], method)
        for method in (SentenceMethod.HIDDEN_EVENT, SentenceMethod.COMBINED, None)
    ]
    rows = [
        [
            name,
            *(
                100 * value
                for given in (None, read)
                for it in [score_sentences(model, test, method, given)]
                for value in (it.nist_su, it.f_measure, it.recall, it.precision)
            ),
        ]
        for name, model, method in runs
    ]
    print_table(
        [
            "method",
            *(f"{words}: {it}" for words in ("true", "recognised") for it in ("NIST-SU", "F", "recall", "precision")),
        ],
        rows,
    )


def translation() -> Iterator[list[object]]:
    def row(task: str, method: str, translate, test) -> list[object]:
        rates = ErrorRates()
        for given, wanted in test:
            rates.add(translate(given), " ".join(wanted))
        return [task, method, 100 * rates.exact, f"{100 * rates.wer:.2f}"]

    scenes = [(given.split(), wanted.split()) for given, wanted in scene_pairs(11_000)]
    eutrans = [read_pairs(DATA / f"eutrans/{it}.es", DATA / f"eutrans/{it}.en") for it in ("training", "test")]
    for task, (train, test), classes in (
        ("scenes (synthetic)", (scenes[:10_000], scenes[10_000:]), (0,)),
        ("EuTrans", eutrans, (0, 150)),
    ):
        sources, targets = zip(*train, strict=True)
        yield row(
            task,
            "nearest example",
            lambda it, a=sources, b=targets: " ".join(b[process.extractOne(it, a, scorer=Levenshtein.distance)[2]]),
            test,
        )
        for count in classes:
            model = TranslationModel.train(
                train, *(cluster(side, count) if count else () for side in (sources, targets))
            )
            yield row(
                task, f"{count or 'no'} categories", lambda it, model=model: model.translate(" ".join(it)).text, test
            )


def prediction() -> Iterator[list[object]]:
    rows, held_out = (
        (COLLECTIONS / "hooker/lm-text.txt").read_text().splitlines(),
        true_texts(COLLECTIONS / "hooker/transcripts").values(),
    )
    for unit, order in ((Unit.CHARACTER, 5), (Unit.WORD, 2)):
        for smoothing, cache in (
            *((it, 0.0) for it in Smoothing),
            *[(Smoothing.KNESER_NEY, 0.1)] * (unit is Unit.WORD),
        ):
            found = assess(NGram.train((tokens_of(row, unit) for row in rows), order, smoothing), held_out, cache)
            saved = "" if found.keystrokes_saved is None else 100 * found.keystrokes_saved
            yield [
                f"{unit} {order}-gram",
                smoothing + ", cache 0.1" * bool(cache),
                found.perplexity,
                100 * found.top_3_accuracy,
                saved,
            ]


if __name__ == "__main__":
    records()
    sentences()
    print_table(["task", "method", "exact", "WER"], translation())
    print_table(["model", "smoothing", "perplexity", "top-3 accuracy", "keystrokes saved"], prediction())
