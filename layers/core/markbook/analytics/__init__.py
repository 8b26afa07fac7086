"""A cleaned copy of a tenant's lake, published as Apache Iceberg tables in Glue."""
