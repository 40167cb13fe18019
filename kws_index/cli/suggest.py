"""`kws suggest`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import print_json, print_table, say
from kws_index.core.errors import InputError
from kws_index.language import Unit


def suggest(
    text: Annotated[str, Argument(help="What was typed so far. End it with a space for the next word.")],
    store: options.StoreAddress = options.DEFAULT_STORE,
    collection: options.Collections = None,
    unit: Annotated[Unit | None, Option(help="What to predict. By default words, or what --model holds.")] = None,
    model: Annotated[Path | None, Option(help="Predict from this ARPA file, and not from a store.")] = None,
    limit: Annotated[int, Option(min=1, help="How many to list.")] = 8,
    format: Annotated[options.RowFormat, Option(help="How to print.")] = options.RowFormat.TABLE,
) -> None:
    """Predict the next word or character from what the collections probably hold."""
    from kws_index.query.suggestions import complete, next_characters

    if model:
        found = _from_model(text, model, unit, limit)
    else:
        with open_index(store) as index:
            contexts = index._contexts(collection)
            if unit is Unit.CHARACTER:
                found = [(text + character, share) for character, share in next_characters(text, contexts, limit)]
            else:
                found = [(it.text, it.probability) for it in complete(text, contexts, limit)]
            if not found and (meant := index.correct(text, collection=collection)):
                say(f"Did you mean: {meant}")
    if format is options.RowFormat.JSONL:
        for suggestion, probability in found:
            print_json({"text": suggestion, "probability": probability})
    elif found:
        print_table(["probability", "suggestion"], [[f"{share:.3f}", it] for it, share in found], numeric=[0])


def _from_model(text: str, path: Path, unit: Unit | None, limit: int) -> list[tuple[str, float]]:
    from kws_index.core.textfile import read_text
    from kws_index.language.arpa import parse_arpa
    from kws_index.language.ngram import BEGIN
    from kws_index.language.prediction import SPACE, tokens_of, unit_of

    model = parse_arpa(read_text(path), str(path))
    if unit not in (None, own := unit_of(model)):
        raise InputError(f"{path}: this is a {own} model. Leave --unit out, or train a {unit} model.")
    history, is_open = [BEGIN, *tokens_of(text, own)], bool(text[-1:].strip())
    if own is Unit.CHARACTER:
        history += [SPACE] if text.strip() and not is_open else []
        return [(text + (" " if token == SPACE else token), it) for token, it in model.likeliest(history, limit)]
    prefix = history.pop() if is_open else ""
    return [(text + token[len(prefix) :], it) for token, it in model.likeliest(history, limit, prefix)]
