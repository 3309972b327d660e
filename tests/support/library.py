"""A small collection with something for every feature of search."""

from formats import Metadata, bkm
from formats import vocabulary as v

PENGUINS, KRILL, LAKES = "Penguins of the Antarctic", "Krill counts", "Καταγραφή λιμνών"
CHINESE, JAPANESE = "中国湖泊水质数据", "日本の気象データ"
ISLANDS, SECRET = "Polymer observations near Fiji", "Walrus haul-outs"
HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> & more'

RECORDS = {
    PENGUINS: {
        "CREATOR": ["Müller, Example", "Schmidt, Sample"],
        "SUBJECT": ["birds", "sea ice"],
        "DATE": "2019",
        "LICENSE": "CC-BY-4.0",
        "IDENTIFIER": "doi:10.5072/Abc.1",
        **{"WEST": "-70", "EAST": "-60", "SOUTH": "-68", "NORTH": "-62"},
        **{"BEGIN_DATE": "2007-11", "END_DATE": "2009"},
    },
    KRILL: {
        "SUBJECT": ["sea ice", "plankton"],
        "DATE": "2021",
        "DESCRIPTION": "Ice in the sea. " + "Nets were towed daily. " * 30 + "Food of Adélie penguins.",
    },
    LAKES: {"DATE": "2019", "RESOURCE_TYPE": "Software"},
    CHINESE: {},
    JAPANESE: {},
    ISLANDS: {
        "DESCRIPTION": "An analysis of microplastic.",
        **{"WEST": "177", "EAST": "-178", "SOUTH": "-20", "NORTH": "-15", "BEGIN_DATE": "2020-03-01"},
    },
    HOSTILE: {
        "CREATOR": "@SUM(A1) <b>Bold</b>",
        "DESCRIPTION": '</script><img src=x onerror="alert(2)">',
        "LICENSE": "Own terms",
        "LICENSE_URL": "javascript:alert(3)",
        "LANDING_PAGE": "javascript:alert(4)",
        "RELATION": "javascript:alert(5)",
        "LINK": "javascript:alert(6)",
    },
}


def write_record(folder, title, files=None, **terms):
    given = {"TITLE": title, "CREATOR": "Example, Author A."} | terms
    parameters = [
        getattr(v, name).parameter(value, repeat)
        for name, values in given.items()
        for repeat, value in enumerate([values] if isinstance(values, str) else values)
    ]
    folder.mkdir(parents=True)
    (folder / "metadata.bkm").write_bytes(bkm.write(Metadata(parameters)))
    for name, content in (files or {"trawl_2019.csv" if title == KRILL else "table.csv": b"n\n1\n"}).items():
        (folder / name).write_bytes(content)
    return folder


def fill(site, folder):
    """Also gives the site `owner` and `stranger`, two tokens, and one private record of that owner."""
    site.owner, site.stranger = site.token("owner@example.org"), site.token("stranger@example.org")
    for number, (title, terms) in enumerate(RECORDS.items()):
        write_record(folder / "public" / str(number), title, **terms)
    receipts = site.ok("deposit", "--each", folder / "public", "--as", "owner@example.org")
    site.receipts = dict(zip(RECORDS, receipts, strict=True))
    secret = write_record(
        folder / "private", SECRET, CREATOR="Thompson, Hidden", SUBJECT=["sea ice", "tusks"]
    )
    site.receipts[SECRET] = site.ok("deposit", secret, "--as", "owner@example.org", "--access", "private")
    return site
