import json

from tests.limits.table import trial, wait

SEARCH = "accession.search"


def search(rig, token=True, **parameters):
    return rig.http("GET", "/api/search", token, params=parameters)


def deposit(rig, **fields):
    metadata = rig.file(json.dumps({"title": rig.name, "creator": "Example, A."} | fields), "metadata.json")
    assert rig.run("deposit", rig.file("1"), "--metadata", metadata).code is None


def cite(rig, token, query):
    return rig.http("POST", "/api/searches", token, json={"q": query})


def just(rig, count, of):
    """A query that finds `count` records among `of`, which are that many or one more."""
    return rig.records(of) + " -0" * (of - count)


@trial("A query", f"{SEARCH}.request:MAX_QUERY_CHARACTERS")
def query(rig, size):
    return search(rig, q="x" * size)


@trial("Terms of a query", f"{SEARCH}.query:MAX_TERMS")
def terms(rig, count):
    deposit(rig)
    last_counts = (
        it
        for it in (count, count - 1)
        if not search(rig, q=f"{rig.name} " * (it - 1) + '"absent"').document["total"]
    )
    return next(last_counts)


@trial("Words of a query that are corrected", f"{SEARCH}.spelling:MAX_CORRECTED_WORDS")
def corrected_words(rig, count):
    words = ["plankton", "glacier", "sediment", "mangrove", "estuary"][:count]
    deposit(rig, title=" ".join(words))
    return len(search(rig, q=" ".join(f"{it[:2]}q{it[3:]}" for it in words)).document["corrections"])


@trial("Values chosen of one facet", f"{SEARCH}.request:MAX_FILTER_VALUES")
def filter_values(rig, count):
    return search(rig, subject=[f"s{it}" for it in range(count)])


@trial("Results in a page or file", f"{SEARCH}.request:MAX_LIMIT")
def results(rig, count):
    return search(rig, q="absent", limit=count)


@trial("Results in a reply to a visitor that is not counted", "federation.api.search:MAX_UNCOUNTED_RESULTS")
def uncounted_results(rig, count):
    def is_counted(limit):
        before = attempts()
        assert len(search(rig, None, q=rig.records(count), limit=limit).document["results"]) == limit
        return bool(attempts() - before)

    def attempts():
        with rig.node.holdings.read() as view:
            return set(view.sql.rows("SELECT id FROM attempt"))

    return next(it for it in (count, count - 1) if not is_counted(it))


@trial(
    "Longer replies to visitors at one network address",
    "federation.api.search:LONG_REPLIES",
    says="without signing in",
)
def long_replies(rig, count):
    word = rig.records(1_001)
    outcome = rig.repeat(
        count,
        lambda: search(rig, None, q=word, format="csv"),
        rig.attempted("federation.api.search:LONG_REPLIES", rig.place),
    )
    assert search(rig, None, q=word).code is None
    assert search(rig, q=word, format="csv").code is None
    return outcome


@trial("Records in a cited search", f"{SEARCH}.finder:MAX_CITED", soak=True)
def cited_records(rig, count):
    outcome = cite(rig, True, just(rig, count, 100_001))
    if outcome.code is None:  # the longest replies fit under the cap too
        assert len(search(rig, q=rig.records(100_001), limit=count).document["results"]) == count
        assert rig.http("GET", f"/api/searches/{outcome.document['id']}?format=bibtex").code is None
    return outcome


@trial("Records in a search that a visitor cites", f"{SEARCH}.finder:MAX_CITED_ANONYMOUSLY", soak=True)
def cited_by_a_visitor(rig, count):
    return cite(rig, None, just(rig, count, 5_001))


@trial(
    "Searches cited by visitors at one network address",
    "federation.api.search:CITATIONS",
    says="searches cited",
)
def citations(rig, count):
    return rig.repeat(
        count, lambda: cite(rig, None, "absent"), rig.attempted("federation.api.search:CITATIONS", rig.place)
    )


@wait(
    "One step of a search in the database",
    f"{SEARCH}.finder:MAX_SECONDS",
    database="postgresql",
    says="time limit",
)
def slow_search(rig, _):
    with rig.node.holdings.write() as tx:
        tx.sql.execute("LOCK TABLE card, search")
        return search(rig, None, q="kelp")


@trial("Matches counted for facets", f"{SEARCH}.facets:MAX_COUNTED", soak=True)
def counted_matches(rig, count):
    found = search(rig, q=rig.records(count)).document
    assert (found["total"], found["facets_exact"]) == (count, False)
    return found["facets"]["creator"][0]["count"]


@trial("Text indexed of one field", f"{SEARCH}.cards:MAX_FIELD_CHARACTERS")
def indexed_text(rig, size):
    word = f"{rig.name}w12"
    deposit(
        rig, subjects=["a " * ((size - len(word)) // 2 - 1) + "b" * (1 + (size - len(word)) % 2) + f" {word}"]
    )
    return next(
        size - cut for cut in (0, 1) if search(rig, q=f'"{word[: len(word) - cut]}"').document["total"]
    )


@trial("Values indexed of one facet of a record", f"{SEARCH}.cards:MAX_FACET_VALUES")
def facet_values(rig, count):
    deposit(rig, subjects=[f"{rig.name}-{it + 1}" for it in range(count)])
    return next(it for it in (count, count - 1) if search(rig, subject=f"{rig.name}-{it}").document["total"])


@trial("A facet's value", f"{SEARCH}.cards:MAX_FACET_CHARACTERS")
def facet_value(rig, size):
    deposit(rig, subjects=["x" * size])
    return len(search(rig, q=rig.name).document["facets"]["subject"][0]["value"])


@trial("Words of a record in which PostgreSQL finds phrases", database="postgresql")
def phrase_positions(rig, count):
    def finds_the_last_two(count):
        name = rig.new_name()
        deposit(rig, title=" ".join([*"b" * (count - 2), f"{name}a", f"{name}b"]))
        assert search(rig, q=f"{name}a {name}b").document["total"]
        return search(rig, q=f'"{name}a {name}b"').document["total"]

    return next(filter(finds_the_last_two, (count, count - 1)))


@trial(
    "Near spellings of one word, and likewise names that sound like it", f"{SEARCH}.spelling:MAX_REPLACEMENTS"
)
def near_spellings(rig, count):
    deposit(rig, title=" ".join(f"zorbl{it}x" for it in "abcdefgh"[:count]))
    return len(search(rig, q="zorblqx").document["corrections"][0]["replacements"])
