"""What the name of an output file asks for."""

from __future__ import annotations

import mimetypes
from pathlib import Path

TEXT, CSV, TSV, NPY, XLSX = "text", ".csv", ".tsv", ".npy", ".xlsx"
_WRITTEN = {".csv": CSV, ".tsv": TSV, ".tab": TSV, ".npy": NPY, ".xlsx": XLSX, ".txt": TEXT}
# Beside those that Python knows. Any other ending names no format, and gets text.
_OTHERS = """
    7z arrow avro br bz2 db docx dta duckdb feather fits h5 hdf hdf5 ipc jld jld2 jmp joblib json jsonl lz4
    mat md msgpack mtw nc ndjson npz numbers ods orc parquet pickle pkl pq pt rar rda rdata rds sas7bdat sav
    sql sqlite sqlite3 tex toml xls xlsb xlsm xlt xltx xpt xz yaml yml zarr zst
"""


def format_of(path: str | None) -> str:
    suffix = Path(path or "").suffix.lower()
    if suffix in _WRITTEN:
        return _WRITTEN[suffix]
    if suffix[1:] in _OTHERS.split() or any(mimetypes.MimeTypes().guess_type(f"x{suffix}")):
        raise ValueError(f"cannot write {path}: {suffix} is not offered; use .csv, .tsv, .xlsx or .npy")
    return TEXT
