"""Query Iceberg tables with DuckDB's Iceberg extension, which shares no code with their writer.

This runs as a script in an environment of its own: the extension needs an older DuckDB than
Markbook's. It reads `endpoint`, `tables` and `queries` as JSON, and prints each query's rows.
"""

import json
import sys
from importlib.resources import files

import duckdb

request = json.load(sys.stdin)
db = duckdb.connect(config={"autoinstall_known_extensions": False})
for name in ("httpfs", "avro", "iceberg"):
    folder = files(f"duckdb_extension_{name}") / "extensions" / f"v{duckdb.__version__}"
    db.execute(f"LOAD '{folder / name}.duckdb_extension'")
db.execute(
    f"""CREATE SECRET (TYPE s3, KEY_ID 'test', SECRET 'test', URL_STYLE 'path', USE_SSL false,
        ENDPOINT '{request["endpoint"].removeprefix("http://")}')"""
)
for name, location in request["tables"].items():
    db.execute(f"CREATE VIEW \"{name}\" AS FROM iceberg_scan('{location}')")
results = {name: db.execute(sql).fetchall() for name, sql in request["queries"].items()}
json.dump(results, sys.stdout, default=float)
