"""Writes the Parquet and .npz files of this folder, each by the program whose output it stands for.

All hold one 6 x 4 matrix: cell (i, j) is 10 (i + 1) + j, and is a hole if i + 2 j is a multiple of 5.
"""

import datetime
import decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse as sparse

i, j = np.indices((6, 4))
matrix = np.where((i + 2 * j) % 5 == 0, np.nan, 10.0 * (i + 1) + j)
wide = pd.DataFrame(matrix, columns=list("abcd"))
rows, columns = np.nonzero(~np.isnan(matrix))
long = pd.DataFrame(
    {"user": rows + 101, "item": [f"Book {at}" for at in columns], "rating": matrix[rows, columns].astype(int)}
)

# An index of fractions that repeat, and columns named by numbers, which as text would both be taken for data.
wide.set_axis([0.5, 0.5, 1.5, 1.5, 2.5, 2.5]).set_axis(list("7531"), axis=1).to_parquet(
    "wide-index.parquet", compression="gzip"
)
wide.set_axis(pd.RangeIndex(2000, 2012, 2, name="season")).to_parquet("wide-range.parquet", compression="lz4")
wide.to_parquet("wide-brotli.parquet", compression="brotli")
kinds = pd.DataFrame(
    {
        "a": wide.a.astype("Int32"),
        "b": wide.b.astype("float32"),
        "c": [None if np.isnan(value) else decimal.Decimal(f"{value:.2f}") for value in wide.c],
        "d": wide.d,
        "kind": pd.Categorical(['x,"y"', "z"] * 3),
        "ok": [True, False, None] * 2,
        "at": pd.date_range("2020-01-01", periods=6, freq="6h", tz="Europe/Paris"),
        "took": pd.to_timedelta(np.arange(6) * 30.25, unit="h"),
        "zip": [str(10115 + 7 * at) for at in range(6)],
        "time": [datetime.time(6, 30, at, 250000 * (at == 1)) for at in range(6)],
    }
).set_axis(pd.date_range("2024-02-28", periods=6, name="day"))
kinds.to_parquet("wide-kinds.parquet", row_group_size=4, compression="zstd", write_statistics=False)
pl.DataFrame({name: wide[name].to_numpy() for name in wide}).write_parquet("wide-polars.parquet")

long.astype({"item": "category"}).to_parquet("long-pandas.parquet", row_group_size=8)
long.set_axis(long.index[::-1].to_list()).iloc[[1, 0, *range(2, len(long))]].set_axis(list("pqr"), axis=1).to_parquet(
    "long-shuffled.parquet"
)
long.assign(rating=[[1.0]] * len(long)).to_parquet("long-nested.parquet")
long.assign(rating=np.where(long.index == 4, np.inf, long.rating)).to_parquet("long-infinite.parquet")
duckdb.sql("""copy (select "user"::ubigint + 4000000000 as user, date '2020-01-01' + right(item, 1)::int as item,
    -rating::decimal(30, 2) as rating, 'note ' || rating as note from long)
    to 'long-duckdb.parquet' (parquet_version v2)""")
spark = pa.Table.from_pandas(long.assign(timestamp=pd.Timestamp("2020-01-01 06:30"), tags=[[1, 2]] * len(long)))
spark = spark.cast(pa.schema([field.with_nullable(False) for field in spark.schema]))
pq.write_table(spark, "long-spark.parquet", flavor="spark", store_schema=False)
for name, part in [
    ("part-empty", long[:0]),
    ("part-first", long[:9]),
    ("part-rest", long[9:]),
    ("part-no-item", long[long.item == "Book 0"][["user", "rating"]]),
]:
    pq.write_table(pa.Table.from_pandas(part, preserve_index=False), f"{name}.parquet", store_schema=False)
pl.DataFrame({"who": range(101, 107), "0": np.arange(6.0), "1": np.arange(6.0) ** 2}).write_parquet("features.parquet")
pl.DataFrame({"from": ["a b", "a b", "c"], "to": ["c", "d", "d"], "distance": [3.0, 4.0, 5.0]}).write_parquet(
    "edges.parquet"
)

# The cell with 11 is stored as 0.
stored = sparse.coo_array((np.where(long.rating == 11, 0, long.rating), (rows, columns)))
sparse.save_npz("coo.npz", stored)
sparse.save_npz("csr.npz", sparse.csr_matrix(stored).astype("uint8"), compressed=False)
sparse.save_npz("csc.npz", stored.tocsc().astype("float32"))
sparse.save_npz("bsr.npz", stored.tobsr())
np.savez("dense.npz", table=matrix.astype("float16"), names=np.array(list("abcd")))
np.savez_compressed("two.npz", train=matrix, test=matrix)
