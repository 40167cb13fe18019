"""With `--corrected`: the notebook's copy in that folder."""

from dataclasses import dataclass
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from kws_index.web.site import CurrentSite

router = APIRouter(prefix="/api")


class RecordToKeep(BaseModel):
    """With the fields of its kind."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["topic", "variant", "note", "verdict"]
    topic: str
    id: str
    time: int = Field(ge=0, description="In milliseconds. Of two records with one kind, topic and id, the later holds.")


class RecordsToKeep(BaseModel):
    records: list[RecordToKeep]


@dataclass
class KeptRecords:
    records: list[dict[str, Any]]


@router.get("/notebook")
def notebook(site: CurrentSite) -> KeptRecords:
    assert site.notebook
    return KeptRecords(site.notebook.records())


@router.post("/notebook")
def keep(site: CurrentSite, given: RecordsToKeep) -> dict[str, int]:
    """Adds records to those that the folder has."""
    assert site.notebook
    site.notebook.merge(record.model_dump() for record in given.records)
    return {"received": len(given.records)}
