"""The largest inputs that are read. A week at 10 Hz is 6 million samples."""

from magwls.errors import check_limit

SAMPLES = 50_000_000  # in one column
FILE_BYTES = 4 * 2**30  # a recording on disk
EXPANDED_BYTES = 2 * 2**30  # one array or workbook, once decompressed
LINE_CHARACTERS = 2**20  # in one line, and in all the lines above the data
SHEET_ROWS = 2**20  # Excel's own limit
COLUMNS = 2048  # of a sheet, a text table or a matrix
SHEET_CELLS = 20_000_000  # counting the empty ones before each row's last
FILES = 20_000  # of one log; a week of one-minute files is 10,080
VARIABLES = 10_000  # variables, groups or channels in one file
NESTING = 32  # levels of YAML, of HDF5 groups or of MATLAB structures
MATLAB_ARRAYS = 1_000_000  # in one file, counting those within structures
CAMPAIGN_BYTES = 2**20
CAMPAIGN_VALUES = 200_000  # with every YAML alias written out


def check_expansion(place: object, packed: int, expanded: int) -> None:
    """Refuse a file of `packed` bytes that grows a hundredfold, as no file of readings does."""
    limit = min(EXPANDED_BYTES, max(2**24, 100 * packed))
    check_limit(place, expanded, limit, "or more bytes once decompressed")
