from tests.support.nodes import sheaf


def test_a_backup_restores_to_either_database(site, new_database, tmp_path):
    first = site.deposit("Kelp survey")
    site.deposit("Kelp survey, corrected", "--revises", first["name"])
    site.ok("backup", tmp_path / "b.tar")
    for n, database in enumerate([None, new_database()]):
        made = sheaf(
            "restore", tmp_path / "b.tar", tmp_path / f"r{n}", *(["--database", database] if database else [])
        )
        assert made.status == 0, made.err
        for words in (["search", "kelp"], ["verify"], ["show", first["accession"], "--format", "bkm"]):
            assert sheaf("-C", tmp_path / f"r{n}", *words).out == site.run(*words).out
