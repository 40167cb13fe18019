"""`kws suggest`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kws_index
from kws_index import Unit
from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import print_json, print_table, say
from kws_index.cli.reading import reads_text


@reads_text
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

    if model:
        found = kws_index.LanguageModel(model).predict(text, unit=unit, limit=limit)
    else:
        with open_index(store) as index:
            completions = index.predict(text, collection=collection, unit=unit or Unit.WORD, limit=limit)
            found = [(completion.text, completion.probability) for completion in completions]
            if not found and (meant := index.correct(text, collection=collection)):
                say(f"Did you mean: {meant}")
    if format is options.RowFormat.JSONL:
        for suggestion, probability in found:
            print_json({"text": suggestion, "probability": probability})
    elif found:
        print_table(["probability", "suggestion"], [[f"{share:.3f}", it] for it, share in found], numeric=[0])
