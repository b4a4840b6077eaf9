"""/v1/aliases"""

from typing import Annotated

from fastapi import APIRouter, Body, Query

from app.aliases import logic
from app.aliases.schemas import Alias, AliasName, MovedAlias, Target
from app.keys.gate import Admitted
from app.service import Running
from app.swagger import sections
from app.web.problems import documented
from app.web.schemas import LAST_MODEL, Page, PageQuery

router = APIRouter(prefix="/v1/aliases", tags=[sections.ALIASES])
NOT_FOUND = documented({404: "No such alias."})


@router.put(
    "/{alias}",
    responses=documented(
        {404: "No such model.", 409: "The model is not ready, or does not suit a CDS Hooks service."}
    ),
)
async def set_an_alias(
    service: Running,
    caller: Admitted,
    alias: AliasName,
    target: Annotated[Target, Body(examples=[{"model_id": LAST_MODEL}])],
) -> MovedAlias:
    """Creates the alias, or moves it to a refit. It then works wherever the model's id does."""
    return await service.lanes.storage.run(logic.set_alias, service, caller, alias, target.model_id)


@router.get("")
def list_aliases(service: Running, caller: Admitted, page: Annotated[PageQuery, Query()]) -> Page[Alias]:
    """The project's aliases, the last moved first."""
    return logic.list_aliases(service.store.database, caller, page)


@router.get("/{alias}", responses=NOT_FOUND)
def look_up_an_alias(service: Running, caller: Admitted, alias: AliasName) -> Alias:
    """The model that it stands for now."""
    return logic.fetch_alias(service.store.database, caller, alias)


@router.delete("/{alias}", status_code=204, responses=NOT_FOUND)
def delete_an_alias(service: Running, caller: Admitted, alias: AliasName) -> None:
    """Removes the name. The model stays."""
    logic.delete_alias(service.store.database, caller, alias)
