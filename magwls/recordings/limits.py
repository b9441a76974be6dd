"""The largest inputs that are read. A week at 10 Hz is 6 million samples."""

from magwls.errors import MagwlsError

SAMPLES = 50_000_000  # in one column
FILE_BYTES = 4 * 2**30  # a recording on disk
EXPANDED_BYTES = 2 * 2**30  # one array or workbook, once decompressed
LINE_CHARACTERS = 2**20  # in one line, and in all the lines above the data
SHEET_ROWS = 2**20  # Excel's own limit
VARIABLES = 10_000  # variables, groups or channels in one file
NESTING = 32  # levels of YAML, of HDF5 groups or of MATLAB structures
MATLAB_ARRAYS = 1_000_000  # in one file, counting those within structures
CAMPAIGN_BYTES = 2**20
CAMPAIGN_VALUES = 200_000  # with every YAML alias written out


def check_limit(place: object, amount: int, limit: int, unit: str) -> None:
    """Refuse an input of which `amount` `unit` have been found, if that is above `limit`."""
    if amount > limit:
        raise MagwlsError(f"{place}: too large: {amount:,} {unit}, and the limit is {limit:,}")
