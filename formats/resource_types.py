"""Sorts the many words for a kind of resource into DataCite's general types."""

import re
from functools import lru_cache

from formats import vocabulary as v
from formats.metadata import Metadata

_GENERAL = """Audiovisual Award Book BookChapter Collection ComputationalNotebook ConferencePaper
ConferenceProceeding DataPaper Dataset Dissertation Event Image Instrument InteractiveResource Journal
JournalArticle Model OutputManagementPlan PeerReview PhysicalObject Poster Preprint Presentation Project
Report Service Software Sound Standard StudyRegistration Text Workflow Other"""
_BY_WORD = {name.lower(): name for name in _GENERAL.split()} | {
    **dict.fromkeys(("data", "researchdata", "surveydata", "database"), "Dataset"),
    **dict.fromkeys(("article", "scholarlyarticle"), "JournalArticle"),
    **dict.fromkeys(("thesis", "doctoralthesis", "masterthesis"), "Dissertation"),
    **dict.fromkeys(("stillimage", "photograph"), "Image"),
    **dict.fromkeys(("movingimage", "video", "film"), "Audiovisual"),
    **dict.fromkeys(("technicalreport", "workingpaper"), "Report"),
    "bookpart": "BookChapter",
    "conferenceobject": "ConferencePaper",
    "softwaresourcecode": "Software",
}


def general_type(metadata: Metadata) -> str:
    """The first type that is recognised. A record that states none is a Dataset."""
    stated = metadata.values(v.RESOURCE_TYPE)
    return next(filter(None, (_recognise(text[-100:]) for text in stated)), "Other" if stated else "Dataset")


@lru_cache(maxsize=1024)
def _recognise(text: str) -> str | None:
    return _BY_WORD.get(re.sub("[^a-z]", "", text.rpartition("/")[2].lower()))
