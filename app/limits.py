"""Every limit on what a client may send. docs/api.md lists them for users."""

from app.units import SECONDS_PER_DAY

MIB = 2**20

# Request bodies, counted both as sent and as unpacked.
MAX_BODY_BYTES = 1 * MIB
MAX_BATCH_BYTES = 32 * MIB
MAX_IMPORT_BYTES = 256 * MIB

# Requests under way or waiting their turn, in one server. One more gets a 503.
MAX_SLOW_REQUESTS = 16
MAX_LARGE_BODIES = 64
MAX_IMPORTS = 64

MAX_BATCH_ROWS = 100_000
MAX_IMPORT_ROWS = 2_000_000
MAX_PAGE_SIZE = 10_000
MAX_DATES = 500  # of one forecast

# One imported file; docs/files.md lists these.
MAX_IMPORT_BATTERIES = 100_000
MAX_COLUMNS = 1_000
MAX_SHEETS = 1_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_KEPT_CELLS = 16_000_000  # of the columns that are read, or every value of a JSON file
MAX_SCANNED_CELLS = 100_000_000  # the empty ones of a sparse sheet included

MAX_READINGS = 2_000_000  # of one battery, over all its lives
MAX_CHARGES = 100_000  # likewise
MAX_SAMPLES = 5_000_000  # of one battery, kept at one time
MAX_CHARGE_DAYS = 7
MAX_LIVES = 100
MAX_FEATURES = 64  # of one reading
MAX_FEATURE_NAMES = 512  # of one battery, over all its readings
MAX_LABELS = 32
MAX_NAME_LENGTH = 128
MAX_LABEL_LENGTH = 256

MAX_CYCLE = 10_000_000
MAX_HORIZON = 10_000_000
MAX_SOH = 2.0
MAX_CAPACITY = 10_000_000
MAX_THROUGHPUT = 10**12
MAX_ODOMETER_KM = 10_000_000
MAX_FEATURE_VALUE = 10**15
MIN_YEAR, MAX_YEAR = 1970, 2199
# How far a date may lie past its arrival, or before service. Local time sent as UTC is up to 14
# hours off, and a clock may drift besides.
CLOCK_ALLOWANCE_SECONDS = SECONDS_PER_DAY
