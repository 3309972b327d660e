"""A stand-in for DataCite's REST API, after its published description."""

import base64
import json
import re

from lxml import etree

from tests.support.web import Answer

LOGIN = {"prefix": "10.99999", "username": "EXAMPLE.NODE", "password": "placeholder-datacite-password"}
_KERNEL = {"k": "http://datacite.org/schema/kernel-4"}
_MOVES = {
    ("draft", "register"): "registered",
    ("draft", "publish"): "findable",
    ("registered", "publish"): "findable",
    ("findable", "hide"): "registered",
}
_REQUIRED = ("creators/k:creator/k:creatorName", "titles/k:title", "publisher", "publicationYear")


class DataCite:
    def __init__(self):
        self.dois = {}  # in upper case, as DataCite stores them
        self.spoil = lambda request, proceed: proceed()

    def __call__(self, request):
        return self.spoil(request, lambda: self._answer(request))

    def text(self, doi, path):
        return [it.text for it in self.dois[doi.upper()]["xml"].findall(f".//k:{path}", _KERNEL)]

    def relations(self, doi):
        found = self.dois[doi.upper()]["xml"].findall(".//k:relatedIdentifier", _KERNEL)
        return [(it.get("relationType"), it.text) for it in found]

    @property
    def states(self):
        return {doi.lower(): it["state"] for doi, it in self.dois.items()}

    def _answer(self, request):
        login = base64.b64encode(f"{LOGIN['username']}:{LOGIN['password']}".encode()).decode()
        doi = request.path.removeprefix("/dois/").upper()
        if request.headers.get("Authorization") != f"Basic {login}":
            return error(401, "Bad credentials.")
        if not re.fullmatch(rf"{LOGIN['prefix']}/[-._;()/:*~$=A-Z0-9]+", doi):
            return error(403, "You are not authorized to access this resource.")
        if request.method == "DELETE":
            if doi not in self.dois or self.dois[doi]["state"] != "draft":
                return error(405, "Method not allowed") if doi in self.dois else error(404, "Not found")
            del self.dois[doi]
            return Answer(status=204)
        document = json.loads(request.body)
        assert (request.method, request.headers["Content-Type"]) == ("PUT", "application/vnd.api+json")
        assert document["data"]["type"] == "dois"
        return self._put(doi, document["data"]["attributes"])

    def _put(self, doi, given):
        held = self.dois.get(doi, {"state": "draft", "xml": None, "url": None}) | {"url": given.get("url")}
        if "xml" in given:
            held["xml"] = etree.fromstring(base64.b64decode(given["xml"]))
            assert held["xml"].findtext("k:identifier", namespaces=_KERNEL).upper() == doi
        held["state"] = _MOVES.get((held["state"], given.get("event")), held["state"])
        complete = held["xml"] is not None and all(
            held["xml"].findtext(f"k:{it}", namespaces=_KERNEL) for it in _REQUIRED
        )
        if held["state"] != "draft" and not (complete and held["url"]):
            return error(422, "Missing child element(s).", "xml")
        status, self.dois[doi] = 200 if doi in self.dois else 201, held
        reply = {"data": {"id": doi.lower(), "type": "dois", "attributes": {"state": held["state"]}}}
        return Answer(json.dumps(reply).encode(), status)


def error(status, title, source=None):
    described = {"source": source, "title": title} if source else {"status": str(status), "title": title}
    return Answer(json.dumps({"errors": [described]}).encode(), status)
