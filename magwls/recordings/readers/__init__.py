"""One reader for each file format. `read_table` picks among them."""

import numpy as np

from magwls.recordings.readers.table import Request, Table, find_columns


def read_table(request: Request, file_format: str | None) -> Table:
    path = request.path
    if path.suffix == ".npy":
        data = np.load(path).astype(float)
        data = data.reshape(len(data), -1)
        labels = [""] * data.shape[1]
    else:
        first = path.read_text().partition("\n")[0]
        delimiter = "," if "," in first else None
        named = first.lstrip("# ")[0].isalpha()
        data = np.loadtxt(path, delimiter=delimiter, skiprows=int(named), ndmin=2)
        labels = first.lstrip("# ").split(delimiter) if named else [""] * data.shape[1]
    columns = [data[:, index] for index in find_columns(request, labels, str(path))]
    time = None if request.time is None else columns.pop(0)
    return Table(
        columns=columns,
        labels=[""] * len(columns),
        time=time,
        place=lambda row: f"{path}, row {row}",
    )


FILE_FORMATS = ("text", "npy")
