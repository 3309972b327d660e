"""Generators of awkward metadata, for the property tests."""

from hypothesis import strategies as st

from formats import Metadata, Parameter, vocabulary

_AWKWARD = [
    *("'", ";'", "';'", "','", "’;‘", ";", "#", "\\", '"', '"""', "\\u0041", "%41", "TBD", " ", "\t"),
    *("\n", "\r\n", "\r", "\0", "\x0b", "\x1a", "\x85", "\u2028", "\ufeff", "\ufffe", "\ud800", "e\u0301"),
    *("<b>", "&amp;", "]]>", "{", "}", "https://example.org/a b", "10.1234/x", "2020-01-02", "12.5", "en"),
]
texts = st.lists(st.sampled_from(_AWKWARD) | st.text(max_size=6), max_size=4).map("".join)
_small = st.integers(0, 2)
_words = st.sampled_from(["dataset", "file", "x-1", "Plot"])

_known = st.builds(
    lambda term, *rest: term.parameter(*rest), st.sampled_from(vocabulary.TERMS), texts, _small, _small
)
_unknown = st.builds(
    Parameter,
    st.sampled_from(["xyz", "dbc", "Lab2"]),
    st.integers(1, 4),
    st.sampled_from("Ad"),
    st.just(1),
    _words,
    st.integers(0, 1),
    st.just("dataset"),
    st.just(0),
    st.sampled_from(["title", "soil_ph.max", "resourcecetype"]),
    texts,
    texts,
)
any_metadata = st.lists(_known | _unknown, max_size=25).map(Metadata)
