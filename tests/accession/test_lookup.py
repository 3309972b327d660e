from tests.support.nodes import write_dataset


def test_every_form_of_id_finds_the_record(site, tmp_path):
    folder = write_dataset(tmp_path / "in", "Kelp")
    with (folder / "metadata.bkm").open("a") as file:
        file.write(
            "dbc.10000_A_5000_dataset.0_dataset.0_resourceidentifier;'doi:10.5072/Kelp.1';'Identifier'\n"
        )
    first = site.ok("deposit", folder)
    second = site.ok(
        "deposit",
        folder / "metadata.bkm",
        "--metadata",
        folder / "metadata.bkm",
        "--revises",
        first["name"],
        "--access",
        "restricted",
    )
    old = site.ok("show", first["accession"])
    pinned = [first["accession"] + ".tar", "LTER_" + first["accession"], f"{old['rid']}@{old['snapshot']}"]
    live = [
        first["name"],
        first["name"].lower(),
        old["rid"],
        old["rid"].lower(),
        "https://doi.org/10.5072/KELP.1",
    ]
    assert {site.ok("show", id)["accession"] for id in pinned} == {first["accession"]}
    assert {site.ok("show", id)["accession"] for id in live} == {second["accession"]}
    for id in [
        first["name"] + "_20000101.000000",
        f"{old['rid']}@2",
        "ZZZZ-ZZZZ",
        "Z" * 24,
        f"2@{'Z' * 24}",
        "a\0b",
        "x" * 9_999,
    ]:
        assert "no record has the ID" in site.fails("show", id)
