"""The route that gives the users' dictionaries, from which the tools build their requests."""

from typing import TypedDict

from fixspec.data_dictionary import USER_DICTIONARIES
from gateway.api.common import AppStateDependency, create_router

router = create_router("ports")


class DictionaryFileView(TypedDict):
    path: str
    text: str


class DictionaryView(TypedDict):
    name: str  # the `dialect` of each port that has this dictionary
    open: bool  # the ports that a Logon creates have it
    files: list[DictionaryFileView]


@router.get("/dictionaries")
async def list_dictionaries(app_state: AppStateDependency) -> list[DictionaryView]:
    """Return each QuickFIX dictionary that the exchange was configured with."""
    return [
        {
            "name": dictionary.name,
            "open": dictionary is app_state.ports.config.open_dictionary,
            "files": [{"path": str(path), "text": text} for path, text in dictionary.files],
        }
        for dictionary in USER_DICTIONARIES.values()
    ]
