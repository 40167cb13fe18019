"""Learning from the corrections in the background, and the line to correct next."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Request
from pydantic import BaseModel, Field

from kws_index import IndexReport, KwsError
from kws_index._front_ends import (
    announcing_to,
    is_read_by_kraken,
    is_taught_thoroughly,
    learn_from_corrections,
    offered_line,
)
from kws_index.web.editing.correcting import Folder
from kws_index.web.site import CurrentSite

router = APIRouter(prefix="/api/teaching")


class InCollection(BaseModel):
    collection: str


class Start(InCollection):
    teach: Literal["quick", "thorough"] | None = Field(None, description="By default as the collection was taught.")


@dataclass
class TeachingState:
    is_running: bool = False
    stage: str = ""
    done: int = 0
    total: int = 0
    """Both are of the stage."""
    remarks: list[str] = field(default_factory=list)
    """Once it has ended, the summary of `kws index`. What was gained comes first."""
    error: str = ""
    can_be_thorough: bool = False
    has_scans: bool = False
    is_thorough: bool = False
    """Whether the collection was taught so, which it then keeps to."""


@dataclass
class Offer:
    page: str
    line: str


class _StoppedError(KwsError):
    pass


class BackgroundTeacher:
    """One run at a time, since each takes every core. The old build serves until the new one is whole."""

    def __init__(self) -> None:
        self.states: dict[str, TeachingState] = {}
        self._lock, self._stop = threading.Lock(), threading.Event()

    def start(self, collection: str, learn: Callable[[Callable[[int, int], None]], IndexReport]) -> None:
        with self._lock:
            if busy := [name for name, state in self.states.items() if state.is_running]:
                raise HTTPException(409, f"{busy[0]} is being taught. Wait for that, or stop it.")
            self._stop.clear()
            self.states[collection] = state = TeachingState(is_running=True, stage="Starting.")
        threading.Thread(target=self._run, args=(state, learn), name="kws-teaching", daemon=True).start()

    def stop(self, collection: str) -> None:
        with self._lock:
            if collection in self.states and self.states[collection].is_running:
                self._stop.set()

    def _run(self, state: TeachingState, learn: Callable[[Callable[[int, int], None]], IndexReport]) -> None:
        def on_progress(done: int, total: int) -> None:
            if self._stop.is_set():
                raise _StoppedError("It was stopped. The search is as it was.")
            state.done, state.total = done, total

        try:
            with announcing_to(lambda stage: setattr(state, "stage", stage)):
                state.remarks = _remarks(learn(on_progress))
        except KwsError as error:
            state.error = str(error)
        except Exception as error:  # or the page would wait for ever
            logging.getLogger("kws_index").exception("Teaching failed.")
            state.error = f"Teaching failed with {error!r}. Run the command below for details."
        finally:
            state.is_running = False


def _remarks(report: IndexReport) -> list[str]:
    others = [remark for remark in report.notes.inferred if remark not in report.notes.gains]
    sentences = [f"{remark}." for remark in (*report.notes.gains, *others, *report.notes.describe_warnings())]
    return sentences + report.skipped


def _teacher(request: Request) -> BackgroundTeacher:
    return request.app.state.teacher


CurrentTeacher = Annotated[BackgroundTeacher, Depends(_teacher)]


@router.get("")
def teaching(site: CurrentSite, teacher: CurrentTeacher, collection: str) -> TeachingState:
    site.check_collection(collection)
    state = replace(teacher.states.get(collection) or TeachingState())
    state.has_scans = any(entry.page.state.is_scan for entry in site.catalogue(collection).values())
    is_teachable = state.has_scans and not is_read_by_kraken(site.index, collection)
    state.can_be_thorough = is_teachable and find_spec("torch") is not None
    state.is_thorough = is_taught_thoroughly(site.index, collection)
    return state


@router.post("")
def teach(site: CurrentSite, folder: Folder, teacher: CurrentTeacher, start: Start) -> TeachingState:
    """Starts what `kws index --learn` does, and answers at once."""
    site.check_collection(start.collection)
    if start.teach != "thorough" and not folder.count(start.collection):
        raise HTTPException(400, "There is nothing to learn from yet. Correct some lines first.")
    teacher.start(
        start.collection,
        lambda progress: learn_from_corrections(site.index, folder, start.collection, start.teach, progress),
    )
    return teaching(site, teacher, start.collection)


@router.post("/stop")
def stop(site: CurrentSite, teacher: CurrentTeacher, chosen: InCollection) -> TeachingState:
    teacher.stop(chosen.collection)
    return teaching(site, teacher, chosen.collection)


@router.get("/line")
def offer(site: CurrentSite, folder: Folder, collection: str) -> Offer | None:
    """The line whose correction should teach most, if any is left."""
    site.check_collection(collection)
    found = offered_line(site.index, folder, collection)
    return found and Offer(*found)
