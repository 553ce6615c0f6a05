"""The words of every note on reading a file. Their `hypotheses` are the columns that they are about."""

from mtframe._basics.notes import Wording

# Text and workbooks

GUESSED_ENCODING = Wording(
    "encoding",
    "The file is not UTF-8 and was read as Windows-1252, in which {place} has {word!r}. If that is "
    "misspelt, give its --encoding.",
)
CELL_OVER_LINES = Wording(
    "multiline-cell", "A quoted cell that starts on line {line} runs over several lines."
)
SWALLOWED_ROWS = Wording(
    "swallowed-rows",
    "Quotes join lines {first} to {last} into one row, though each looks like a row of its own.",
    remedy="If they are separate rows, remove the quotes.",
)
ERROR_CELLS = Wording("error-cells", "Read as missing, since they hold an error: {cells}.")
UNCALCULATED = Wording(
    "uncalculated-formulas",
    "Formulas that were never calculated hold only a blank or a 0: {cells}.",
    remedy="Recalculate the workbook in a spreadsheet program, and save it.",
)
HIDDEN_ROWS = Wording(
    "hidden-rows",
    "The data include {count:,} row(s) that the sheet hides or filters out: {rows}.",
    remedy="To leave them out, give --skip-hidden.",
)
HIDDEN_ROWS_SKIPPED = Wording("lines-skipped", "Skipped {count:,} hidden row(s) of the sheet: {rows}.")
HIDDEN_ROWS_UNKNOWN = Wording(
    "hidden-rows-unchecked",
    "Every row was read, as this workbook's format does not show whether any is hidden. If some are, save it "
    "as .xlsx.",
    caution=True,
)

# The table's edges

GEO_MATRIX = Wording(
    "lines-skipped", "Read the table of a GEO series matrix, without the lines that describe it."
)
SKIPPED_ABOVE = Wording(
    "lines-skipped", "Skipped above the table: {lines}. If the header is there, give its --header-line."
)
SURVEY_HEADERS = Wording(
    "lines-skipped", "Skipped Qualtrics' two further header rows, on {unit}s {first} and {second}."
)
EMPTY_LINES = Wording(
    "lines-skipped", "Empty {unit}s between the values were skipped. Write NA to keep their places."
)
NO_HEADER = Wording(
    "no-header",
    "The file has no header: {row} was read as data. If it holds the column names, give --header-line "
    "{line}.",
)
NUMBERS_AS_HEADER = Wording(
    "numbers-as-names", "The numbers of {row} were read as names. If they are data, give --header-line 0."
)
NUMBERS_AS_ROW_NAMES = Wording(
    "numbers-as-names", "The numbers in the first column, {column!r}, were read as names."
)
ROW_NAMES = Wording("row-names", "The unnamed first column ({names}) was read as row names, not data.")
FOOTNOTES = Wording("lines-skipped", "Skipped below the table, as only text: {lines}.")

# Cells

THOUSANDS = Wording(
    "thousands-separator",
    "The mark in {cell} was read as a thousands separator, because {proof} has the decimal mark {decimal!r}.",
)
READ_AS_MISSING = Wording(
    "read-as-missing",
    "Read as missing in {hypotheses}: {spelling!r}. If that is a real label, give the column as --as-text.",
)
AMBIGUOUS_MISSING = Wording(
    "ambiguous-missing",
    "{spelling!r} is read as missing in {hypotheses}, but may be one of the labels.",
    remedy="If it is, give the column as --as-text; if it is not, give --na {spelling}.",
)
KEPT_AS_TEXT = Wording(
    "kept-as-text",
    "Kept as text: {hypotheses}. Leading zeros, over 15 digits, or 1.10 beside 1.9 mark identifiers.",
)
AMOUNTS = Wording("converted", "Read {how}: {hypotheses}.")
READ_AS_CODES = Wording(
    "read-as-codes", "Read as their codes: {columns}. If a code means missing, give it as --na."
)
NO_ANSWER_CODES = Wording(
    "no-answer-codes",
    "The code for {label!r} counts as a number in {hypotheses}.",
    remedy="If it means missing, give --na {label!r}.",
)
CATEGORIES_SORTED = Wording(
    "categories-sorted",
    "Parquet keeps the order of categories only if they are text, so these are sorted: {hypotheses}. "
    "To compare groups the other way, give --reference.",
)

# Choosing rows

ROWS_KEPT = Wording("rows-kept", "Kept the {count:,} of {total:,} rows in which {conditions}.")
OTHER_SPELLINGS = Wording(
    "other-spellings",
    "The rows in which {column} is {values} are left out, though that is nearly what --where asks for.",
    remedy="To keep them, repeat --where with that spelling.",
)

# Long tables, and samples in columns or in a file of their own

LONG_TABLE = Wording(
    "long-table", "Read as {n_samples:,} samples ({sample}) of {n_outcomes:,} outcomes ({assay})."
)
OUTCOMES_IN_LINE = Wording(
    "long-table", "The outcomes, and so any regions of neighbours, follow the order of {basis}: {names}."
)
UNLISTED_REPEATS = Wording(
    "unlisted-samples", "Left out, as they recur and the samples file does not list them: {samples}."
)
ROWS_WITHOUT_KEYS = Wording("rows-left-out", "Left out {count:,} row(s) with no value for one of {columns}.")
VARYING_COLUMNS = Wording("columns-left-out", "Left out (varies within a sample): {hypotheses}.")
CENSORED_TIMES = Wording(
    "censored-times",
    "{column} marks censored rows of {hypotheses}, whose values are tested as if none were.",
    remedy="To test them as times, give --endpoints a file with the columns outcome and censored, and "
    "{column} under censored.",
)
ANNOTATION_COLUMNS = Wording("columns-left-out", "Left out as annotation, not samples: {columns}.")
UNMEASURED_ZEROS = Wording(
    "unmeasured-zeros",
    "Columns such as {column!r} hold zeros, which MaxQuant writes for a protein that it did not measure.",
    remedy="Give --na 0 to read them as missing.",
)
SAMPLES_MATCHED = Wording(
    "samples-matched", "Matched {count:,} names in the table's {own!r} and the samples file's {listed!r}."
)
SEVERAL_KEY_COLUMNS = Wording(
    "samples-matched", "Several columns hold the sample names; {column!r} was used."
)
UNLISTED_SAMPLES = Wording(
    "unlisted-samples", "Not in the samples file, so without a value in its columns: {samples}."
)
UNLISTED_COLUMNS = Wording("unlisted-samples", "Left out, as the samples file does not list them: {samples}.")
ABSENT_SAMPLES = Wording(
    "absent-samples", "In the samples file but not in the table, and left out: {samples}."
)

# P-values

PVALUE_COLUMN = Wording("pvalue-column", "The p-values were read from the column {column!r}.")
LOGARITHMS = Wording(
    "log-pvalues", "The column {column!r} holds logarithms, so each x was read as p = {power}."
)
UPPER_BOUNDS = Wording(
    "bounded-pvalues", "Upper bounds such as {cell} were read as the bound ({count:,} in all)."
)
LOWER_BOUNDS = Wording(
    "bounded-pvalues", "Lower bounds such as {cell} were read as 1, the only safe value ({count:,} in all)."
)
MISSING_PVALUES = Wording("read-as-missing", "Cells such as {cell} were read as missing ({count:,} in all).")
PVALUE_LIKE_A_TOTAL = Wording(
    "possible-total",
    "The last p-value, {label!r}, is the sum of the others.",
    remedy="Remove it if it is a total.",
)

# Endpoints

BROKEN_ENDPOINTS = Wording(
    "broken-endpoints",
    "Cells that hold an error count as empty, which changes what is tested: {cells}.",
    remedy="Repair them.",
)
