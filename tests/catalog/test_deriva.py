"""ERMrest's own Python client, unchanged."""

import pytest
from deriva.core import DerivaServer, ErmrestSnapshot
from deriva.core.datapath import ArrayD, Avg, Bin, Cnt, DataPathException, Max
from deriva.core.ermrest_model import Column, ForeignKey, Key, Schema, Table, builtin_types


@pytest.fixture
def deriva(server):
    return DerivaServer("http", server.removeprefix("http://"), {"bearer-token": "admin"})


@pytest.fixture
def lab(deriva):
    catalog = deriva.create_ermrest_catalog()
    lab = catalog.getCatalogModel().create_schema(Schema.define("lab", comment="Field work"))
    site = [Column.define("name", builtin_types.text, nullok=False)]
    lab.create_table(Table.define("site", site, [Key.define(["name"])]))
    sample = [
        Column.define("number", builtin_types.serial4, nullok=False),
        Column.define("site", builtin_types.text),
        Column.define("mass", builtin_types.float8),
        Column.define("tags", builtin_types["text[]"]),
    ]
    reference = ForeignKey.define(["site"], "lab", "site", ["name"], on_update="CASCADE")
    lab.create_table(Table.define("sample", sample, [Key.define(["number"])], [reference]))
    tables = catalog.getPathBuilder().lab
    tables.site.insert([{"name": name} for name in ("Reef", "Bay / north", "Empty")])
    masses = [("Reef", 1.5), ("Reef", 2.5), ("Bay / north", 9.0), (None, None)]
    tables.sample.insert(
        [{"site": at, "mass": mass, "tags": ["a b"]} for at, mass in masses], defaults={"number"}
    )
    return catalog


def test_the_model_is_altered_renamed_and_dropped(lab):
    model = lab.getCatalogModel()
    sample = model.table("lab", "sample")
    sample.create_column(Column.define("depth", builtin_types.int4, default=3))
    sample.columns["mass"].alter(name="grams", comment="Wet")
    sample.columns["tags"].drop()
    model.fkey(("lab", "sample_site_fkey")).alter(constraint_name="taken_at", on_delete="SET NULL")
    model.schemas["lab"].alter(schema_name="field")
    sample.annotations["tag:example.org,2026:display"] = {"name": "Samples"}
    sample.acls["select"] = ["*"]
    model.apply()
    model.schemas["field"].create_table(Table.define_vocabulary("kind", "LAB:{RID}"))

    stored = lab.getCatalogModel().table("field", "sample")
    assert stored.prejson() == sample.prejson()
    assert [column.name for column in stored.columns][5:] == ["number", "site", "grams", "depth"]
    tables = lab.getPathBuilder().field
    (term,) = tables.kind.insert([{"Name": "Kelp", "Description": "Brown"}], defaults={"ID", "URI"})
    assert term["ID"] == f"LAB:{term['RID']}"
    tables.site.filter(tables.site.column_definitions["name"] == "Reef").delete()
    assert {(row["site"], row["depth"]) for row in tables.sample.entities()} == {
        (None, 3),
        ("Bay / north", 3),
    }
    lab.getCatalogModel().schemas["field"].drop(cascade=True)
    assert list(lab.getCatalogModel().schemas) == ["public"]


def test_data_paths_join_filter_group_and_update(lab):
    tables = lab.getPathBuilder().lab
    site, sample, name = tables.site, tables.sample, tables.site.column_definitions["name"]
    heavy = sample.filter((sample.mass > 2) & sample.site.ciregexp("^bay|reef")).link(site)
    assert [row["name"] for row in heavy.entities().sort(name.desc)] == ["Reef", "Bay / north"]
    groups = sample.groupby(sample.site).attributes(
        Avg(sample.mass).alias("mean"), Cnt(sample.mass).alias("n")
    )
    assert [tuple(row.values()) for row in groups.sort(sample.site)] == [
        ("Bay / north", 9, 1),
        ("Reef", 2, 2),
        (None, None, 0),
    ]
    outer = site.link(sample, on=name == sample.site, join_type="left")
    assert len(outer.attributes(outer.site.RID, outer.sample.number).fetch()) == 4
    (totals,) = sample.aggregates(Max(sample.number).alias("last"), ArrayD(sample.tags).alias("tags"))
    assert totals == {"last": 4, "tags": [["a b"]]}
    bins = sample.groupby(Bin(sample.mass, 2, 0, 10).alias("bin")).attributes(Cnt(sample.RID).alias("n"))
    assert {row["bin"][0]: row["n"] for row in bins} == {1: 2, 2: 1, None: 1}

    (reef,) = site.filter(name == "Reef").entities()
    site.update([reef | {"name": "Outer reef"}])
    assert len(sample.filter(sample.site == "Outer reef").entities()) == 2
    with pytest.raises(DataPathException, match="sample_site_fkey"):
        sample.insert([{"site": "Nowhere"}], defaults={"number"})


def test_snapshots_clones_and_aliases(deriva, lab, tmp_path):
    snapshot, before = lab.latest_snapshot(), lab.get("/entity/lab:sample@sort(number)").json()
    clone = lab.clone_catalog()
    lab.delete("/entity/lab:sample/number=1")
    lab.getCatalogModel().table("lab", "sample").columns["mass"].drop()

    assert len(lab.get("/entity/lab:sample@sort(number)").json()) == 3  # its cache must notice
    assert isinstance(snapshot, ErmrestSnapshot)
    assert snapshot.get("/entity/lab:sample@sort(number)").json() == before
    assert "mass" in snapshot.getPathBuilder().lab.sample.column_definitions
    snapshot.getAsFile(
        "/entity/lab:sample", tmp_path / "all.csv", {"accept": "text/csv"}, paged=True, page_size=3
    )
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 5

    copied = clone.get("/entity/lab:sample@sort(number)").json()
    assert [row | {"RMT": None} for row in copied] == [row | {"RMT": None} for row in before]
    alias = deriva.create_ermrest_alias("latest", alias_target=clone.catalog_id)
    assert deriva.connect_ermrest("latest").get("/entity/lab:sample@sort(number)").json() == copied
    clone.delete_ermrest_catalog(really=True)
    assert alias.retrieve()["alias_target"] is None
