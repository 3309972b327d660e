"""An OAI-PMH endpoint in memory, with the habits of real ones as settings."""

from xml.sax.saxutils import escape

from tests.support.web import Answer

DC = (
    '<oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"'
    ' xmlns:dc="http://purl.org/dc/elements/1.1/">{}</oai_dc:dc>'
)
DATACITE = (
    '<resource xmlns="http://datacite.org/schema/kernel-4">'
    '<identifier identifierType="DOI">10.5072/a</identifier>'
    "<titles><title>From DataCite</title></titles></resource>"
)
NAMESPACES = {
    "oai_dc": "http://www.openarchives.org/OAI/2.0/oai_dc/",
    "kernel": "http://datacite.org/schema/kernel-4",
}


class Feed:
    def __init__(self, count=0, *, page=3, deletions="persistent", seconds=True):
        self.records = {}  # identifier: (datestamp, payload or None, set)
        self.page = page
        self.deletions = deletions
        self.granularity = "YYYY-MM-DDThh:mm:ssZ" if seconds else "YYYY-MM-DD"
        self.takes_seconds = seconds
        self.now = "2001-02-03T04:05:06Z"  # far from the harvester's clock
        self.prefixes = ["oai_dc"]
        self.token_prefix = "t"
        for number in range(count):
            self.put(number, f"Set {number}", datestamp="2000-01-01T00:00:00Z")

    def put(self, number, title, more="", datestamp=None, set="all"):
        payload = DC.format(f"<dc:title>{title}</dc:title><dc:creator>Example, A.</dc:creator>{more}")
        self.records[f"oai:example.org:{number}"] = (datestamp or self.now, payload, set)

    def put_raw(self, number, payload):
        self.records[f"oai:example.org:{number}"] = (self.now, payload, "all")

    def delete(self, *numbers):
        for number in numbers:
            if self.deletions == "no":
                del self.records[f"oai:example.org:{number}"]
            else:
                self.put_raw(number, None)

    def __call__(self, request):
        query = request.query
        match query.get("verb"):
            case "Identify":
                facts = f"<deletedRecord>{self.deletions}</deletedRecord>"
                facts += f"<granularity>{self.granularity}</granularity>"
                return self.reply(f"<Identify><repositoryName>Feed</repositoryName>{facts}</Identify>")
            case "ListMetadataFormats":
                formats = "".join(
                    f"<metadataFormat><metadataPrefix>{it}</metadataPrefix>"
                    f"<metadataNamespace>{NAMESPACES[it]}</metadataNamespace></metadataFormat>"
                    for it in self.prefixes
                )
                return self.reply(f"<ListMetadataFormats>{formats}</ListMetadataFormats>")
            case "GetRecord" if query["identifier"] in self.records:
                return self.reply(f"<GetRecord>{self.record(query['identifier'])}</GetRecord>")
            case "GetRecord":
                return self.error("idDoesNotExist")
            case "ListSets":
                return self.error("noSetHierarchy")
            case "ListRecords" | "ListIdentifiers":
                return self.list(query)
        return self.error("badVerb") if request.path == "/oai" else Answer(status=404)

    def list(self, query):
        verb, token = query["verb"], query.get("resumptionToken")
        if token and (len(query) != 2 or not token.startswith(f"{self.token_prefix}|")):
            return self.error("badResumptionToken")
        fresh = (0, query.get("from", ""), query.get("set", ""), query.get("metadataPrefix"))
        offset, since, set, prefix = token.split("|")[1:] if token else fresh
        if "T" in since and not self.takes_seconds:
            return self.error("badArgument")
        found = [
            it for it, (stamp, _, in_set) in self.records.items() if stamp >= since and set in ("", in_set)
        ]
        if not found:
            return self.error("noRecordsMatch")
        end = int(offset) + self.page
        items = (
            self.record(it, prefix) if verb == "ListRecords" else self.header(it)
            for it in found[int(offset) : end]
        )
        token = f"{self.token_prefix}|{end}|{since}|{set}|{prefix}" if end < len(found) else ""
        return self.reply(
            f"<{verb}>{''.join(items)}<resumptionToken>{escape(token)}</resumptionToken></{verb}>"
        )

    def header(self, identifier):
        stamp, payload, _ = self.records[identifier]
        status = "" if payload else ' status="deleted"'
        return f"<header{status}><identifier>{identifier}</identifier><datestamp>{stamp}</datestamp></header>"

    def record(self, identifier, prefix="oai_dc"):
        payload = DATACITE if prefix == "kernel" else self.records[identifier][1]
        metadata = f"<metadata>{payload}</metadata>" if payload else ""
        return f"<record>{self.header(identifier)}{metadata}</record>"

    def error(self, code):
        return self.reply(f'<error code="{code}"/>')

    def reply(self, body):
        head = (
            f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><responseDate>{self.now}</responseDate>'
        )
        return f'<?xml version="1.0" encoding="UTF-8"?>{head}<request>x</request>{body}</OAI-PMH>'.encode()


def offset_of(request):
    """Of the page of records that a request asks for; None for other requests."""
    if request.query.get("verb") != "ListRecords":
        return None
    return int(request.query.get("resumptionToken", "|0").split("|")[1])


def sets(count):
    return sorted(f"Set {number}" for number in range(count))
