"""The past of the kept node: a little of everything that a node stores. It gives the questions to ask."""

import shutil
from contextlib import closing
from datetime import date
from urllib.parse import urlsplit

from catalog.model.builtin import with_system_columns
from tests.support.copies import answering
from tests.support.datacite import LOGIN, DataCite
from tests.support.library import ISLANDS, RECORDS, write_record
from tests.support.nodes import Site, sheaf
from tests.support.oai_feed import Feed
from tests.support.web import WebServer, static_files

OWNER, READER, REVIEWER = "owner@example.org", "reader@example.org", "reviewer@example.org"
PASSWORD = "a placeholder, not a secret"
AS_OWNER = ("--as", OWNER)

_RULES = """
[[rule]]
action = "after_deposit"
steps = [{ do = "extract_metadata" }]

[[rule]]
action = "before_deposit"
when = "'Reviewed' in title"
steps = [{ do = "send_for_review" }]
"""
_VALUES = {
    "text": "Καταγραφή 'quoted' \\ \t",
    "int8": 2**62,
    "float8": 0.1,
    "boolean": True,
    "date": "1998-02-11",
    "timestamptz": "1998-02-11T23:00:10.000001+00:00",
    "jsonb": {"depths": [1, None, "x"]},
    "text[]": ["a", "b,c"],
}


class Story:
    """`commands` are lists of words, and `paths` are pairs of a path and whose token asks for it."""

    def __init__(self, folder):
        self.ceed = Site(folder / "ceed", "CEED", url="https://ceed.example.org")
        self.lter = Site(folder / "lter", "LTER")
        self.commands, self.paths, self.names = [], [], {}
        self._accounts()
        self._records()
        self._reviews()
        self._collections()
        self._dois()
        self._peers()
        with answering(self.ceed):
            self._tables("1")
            self._tables(self._send("POST", "/ermrest/catalog", json={"id": "field-notes"}).json()["id"])
            self._unfinished_work()
        self._ask_of_records()
        self.ceed.ok("publish", "--exports")
        shutil.rmtree(self.ceed.folder / "outbox")  # the names of its files hold that of the machine

    def _accounts(self):
        ceed = self.ceed.configure(review={"scientific": [REVIEWER], "everything": False})
        ceed.configure(**{"stores.vault": {"kind": "folder", "path": "vault"}})
        (ceed.folder / "rules.toml").write_text(_RULES)
        self.tokens = {it: ceed.token(f"{it}@example.org") for it in ("owner", "reader")}
        self.tokens["admin"] = ceed.token("admin@example.org", "--admin")
        assert sheaf("-C", ceed.folder, "user", "password", OWNER, stdin=f"{PASSWORD}\n" * 2).status == 0
        ceed.token("former@example.org")
        ceed.ok("user", "set", "former@example.org", "--disable")
        ceed.ok("group", "add", "divers")
        ceed.ok("group", "admit", "divers", READER)
        self.commands += [["user", "list"], ["group", "show", "divers"], ["rules", "show"]]
        self.paths += [("/api/session", it) for it in self.tokens]

    def _deposit(self, key, title, *options, **fields):
        receipt = self.ceed.deposit(title, *AS_OWNER, *options, **fields)
        self.names[key] = receipt["name"]
        return receipt

    def _records(self):
        ceed, names = self.ceed, self.names
        self._deposit("revised", "Kelp survey", subject="kelp")
        self._deposit("revised", "Kelp survey, corrected", "--revises", names["revised"], subject="kelp")
        self._deposit("plain", "Καταγραφή λιμνών", files={"a/ü.csv": b"n\n1\n", "raw.bin": bytes(range(256))})
        self._deposit("withdrawn", "Mislabelled samples")
        mistake = self._deposit("redacted", "Taken down")
        self._deposit("redacted", "Left standing", "--revises", names["redacted"])
        self._deposit("private", "Private kelp beds", "--access", "private")
        self._deposit("restricted", "Restricted kelp counts", "--access", "restricted")
        self._deposit(
            "embargoed",
            "Embargoed dives",
            "--access",
            "restricted",
            "--embargo",
            f"{date.today().year + 99}-01-01",
        )
        islands = write_record(ceed.folder.with_name("islands"), ISLANDS, **RECORDS[ISLANDS])
        names["placed"] = ceed.ok("deposit", islands)["name"]
        self.commands.append(["search", "--bbox=178,-19,179,-16", "--begin", "2020"])
        ceed.ok("part", "add", "kelp", "--subject", "kelp")
        ceed.ok("publish")
        ceed.ok("key", "rotate")
        ceed.ok("withdraw", names["withdrawn"], "--reason", "The labels were swapped")
        ceed.ok("redact", mistake["accession"], "--yes")
        ceed.ok("access", "grant", names["private"], "group:divers")
        ceed.ok("access", "ask", names["restricted"], "--message", "For a course", "--as", READER)
        ceed.ok("store", "replicate", "vault", names["revised"])
        cited = ceed.ok("search", "kelp", "--cite")["id"]
        self.commands += [["info"], ["key", "list"], ["part", "list"], ["search", "--cited", cited]]
        self.commands += [["access", "requests", *AS_OWNER], ["access", "show", names["private"]]]
        for caller in (None, "reader", "owner"):
            self.paths += [(f"/api/records/{names[it]}/ado", caller) for it in ("private", "restricted")]
            self.paths += [("/api/search?q=kelp&sort=title", caller)]

    def _reviews(self):
        for verdict in ("accept", "reject", "waiting"):
            number = self._deposit(verdict, f"Reviewed: {verdict}")["review"]
            self.ceed.work()  # its deadline counts from the first letter
            if verdict != "waiting":
                self.ceed.ok("review", verdict, number, "--comment", "A placeholder comment")
            if verdict != "accept":
                del self.names[verdict]
            self.commands.append(["review", "show", str(number)])
        self.waiting_review = number

    def _collections(self):
        ceed = self.ceed
        ceed.ok("collection", "add", "/coast", "--title", "The coast")
        ceed.ok("collection", "add", "/coast/reefs")
        ceed.ok("collection", "grant", "/coast", READER)
        ceed.ok("collection", "file", self.names["revised"], "/coast/reefs")
        ceed.ok("attribute", "set", self.names["revised"], "depth", "12", "--unit", "m")
        self.commands += [["collection", "show", "/coast", "--deep"], ["collection", "grant", "/coast"]]
        self.commands += [["attribute", "find", "depth"], ["attribute", "list", self.names["plain"]]]

    def _dois(self):
        with closing(WebServer(DataCite())) as registry:
            self.ceed.configure(doi=LOGIN | {"url": registry.url})
            self.ceed.ok("doi", "mint", self.names["revised"])
            self.ceed.ok("collection", "cite", "/coast", "--doi")
            self.ceed.work()
        settings = self.ceed.folder / "sheaf.toml"
        settings.write_text(settings.read_text().replace(registry.url, "https://datacite.example.org"))
        doi = self.ceed.ok("show", self.names["revised"])["doi"]
        self.commands += [["doi", "show", self.names["revised"]], ["show", doi]]

    def _peers(self):
        ceed, lter, feed = self.ceed, self.lter, Feed(3)
        self.names["mirrored"] = lter.deposit("Lake ice")["name"]
        lter.ok("publish")
        with answering(lter, urlsplit(lter.url).port), closing(WebServer(feed)) as library:
            ceed.ok("peer", "add", "lter", lter.url, "--mirror")
            ceed.ok("peer", "add", "library", f"{library.url}/oai", "--kind", "oai", "--republish")
            for peer in ("lter", "library"):
                ceed.ok("harvest", peer)
            feed.put(0, "Set 0, retitled")
            feed.delete(1)
            ceed.ok("harvest", "library")
            ceed.work()
        ceed.ok("publish")
        with closing(WebServer(static_files(ceed.dump))) as dump:
            lter.ok("peer", "add", "ceed", dump.url, "--kind", "dump")
            lter.ok("harvest", "ceed")
        ceed.ok("peer", "set", "lter", "--url", "/srv/example/lter/dump")  # so that no test calls a port
        self.names |= {"foreign": "oai:example.org:0", "deleted": "oai:example.org:1"}
        self.commands += [["peer", "list"], ["run", "list", "library"], ["copies", self.names["revised"]]]

    def _tables(self, catalog):
        root = f"/ermrest/catalog/{catalog}"
        columns = [{"name": kind, "type": {"typename": kind}} for kind in (*_VALUES, "serial4")]
        table = {"column_definitions": columns, "keys": [{"unique_columns": ["text"]}]}
        model = with_system_columns({"schemas": {"lab": {"tables": {"sample": table}}}})
        self._send("POST", f"{root}/schema", json=model)
        rows = [dict.fromkeys(_VALUES) | {"text": it} for it in ("changed", "deleted")]
        made = self._send("POST", f"{root}/entity/lab:sample?defaults=serial4", json=[_VALUES, *rows]).json()
        changes = [
            ("PUT", "attributegroup/lab:sample/text;int8", [{"text": "changed", "int8": -1}]),
            ("DELETE", "entity/lab:sample/text=deleted", None),
            ("PUT", "schema/lab/table/sample/column/float8", {"name": "depth"}),
            ("DELETE", "schema/lab/table/sample/column/boolean", None),
        ]
        for method, path, body in changes:
            snapshot = self._send("GET", root).json()["snaptime"]
            self.paths.append((f"{root}@{snapshot}/entity/lab:sample@sort(RID)", "admin"))
            self._send(method, f"{root}/{path}", json=body)
        self.paths += [(f"{root}/entity/lab:sample@sort(RID)", it) for it in ("admin", None)]
        self.paths += [(f"{root}/schema/lab", "admin")]
        self.paths += [(f"{root}/entity_history/{row['RID']}", "admin") for row in made]

    def _unfinished_work(self):
        self.ceed.ok("collection", "grant", "/coast", OWNER, "--right", "manage")
        self._send("MKCOL", "/dav/coast/draft", "owner")
        self._send("PUT", "/dav/coast/draft/notes.txt", "owner", data=b"not yet sealed\n")
        self._send("POST", "/api/retrievals", "reader", json={"ids": [self.names["plain"]]})
        tus = {"Tus-Resumable": "1.0.0", "Upload-Length": "10"}
        self._send("POST", "/api/uploads", "owner", headers=tus)
        self.paths += [("/api/uploads", "owner")]
        self.paths += [("/dav/coast/draft/notes.txt", "owner"), ("/api/retrievals", "reader")]
        self.commands += [["jobs", "list"]]

    def _ask_of_records(self):
        for name in self.names.values():
            record = self.ceed.ok("show", name)
            self.commands += [["show", name], ["history", "row", record["rid"]]]
            for version in record["versions"]:
                cited = f"{record['rid']}@{version['snapshot']}"
                self.commands += [["show", cited, "--format", "bkm"], ["cite", cited]]
                if record["origin"] == "CEED" or name == self.names["mirrored"]:
                    self.paths.append((f"/api/records/{version['accession']}/ado", "admin"))
        self.commands += [["search", "--sort", "title", "--facets"], ["search", "λιμνων"], ["verify"]]
        self.commands.insert(0, ["audit", "--before", str(self.ceed.ok("audit")[0]["id"])])

    def _send(self, method, path, caller="admin", **options):
        reply = self.ceed.request(method, path, self.tokens[caller], **options)
        assert reply.ok, reply.text
        return reply
