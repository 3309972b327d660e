import psycopg


def test_each_postgresql_database_starts_empty(postgres):
    with psycopg.connect(postgres.new_database()) as first:
        first.execute("CREATE TABLE mark ()")
    with psycopg.connect(postgres.new_database()) as second:
        assert second.execute("SELECT to_regclass('mark')").fetchone() == (None,)
