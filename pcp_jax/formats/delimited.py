"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from pcp_jax.common.errors import InputError
from pcp_jax.formats.grid import Grid, Row, filled, header_fit, make_grid

DELIMITERS = ",;\t|"


def _rows(text: str, delimiter: str, strict: bool, span: range | None) -> Iterator[Row]:
    # Spaces after a closing quote are padding, which a strict reader would refuse.
    quoted = re.compile(rf'("[^"]*")(?: +(?={re.escape(delimiter)}|$))?')
    lines = (quoted.sub(r"\1", line) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for number in range(1, span.stop if span else 2**31):
        try:
            yield Row(number, [cell.strip() for cell in next(reader)])
        except StopIteration:
            return
        except csv.Error as error:
            if not strict:
                return
            raise InputError(f"row {number}: a quotation mark is out of place ({error})") from None


def text_grid(text: str, wanted: Sequence[str], span: range | None) -> Grid:
    head = text if span else text[:1_000_000]
    fits = {
        delimiter: header_fit(filled(_rows(head, delimiter, False, span)), wanted, span)
        for delimiter in DELIMITERS
    }
    delimiter = max(fits, key=lambda delimiter: fits[delimiter][0])
    rows = filled(_rows(text, delimiter, True, span))
    return make_grid(rows, fits[delimiter][1], delimiter, span)
