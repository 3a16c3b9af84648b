"""Columns of numbers as people write them, parsed exactly."""

import polars as pl

from settlement.metering.readers.frames import filled
from settlement.metering.readers.job import Job
from settlement.metering.readers.quality import quality_of
from settlement.metering.readers.readings import PLACES

BLANKS = [
    *("", "-", "--", "---", "–", "—", ".", "?", "*"),
    *("nan", "na", "n/a", "n.a.", "#n/a", "null", "none", "missing", "no data", "nd", "\\n", "<na>"),
]
# A flag in the cell with its number: "3.2 E", "3.2*", "3.2 (est)" or "E 3.2". K and W belong to units.
_FLAG = r"[(\[]?(?P<flag>[a-jl-vx-z]|est|estimated?|sub|substituted|missing|bad|invalid|actual|[*?#†~!]+)\.?[)\]]?"
_NUMBER = r"(?P<number>-?\d(?:[\d,.' ]*\d)?(?: ?[km]?wh?)?)"
FLAGGED = (rf"(?i)^\s*{_NUMBER}\s*{_FLAG}\s*$", rf"(?i)^\s*{_FLAG}\s*{_NUMBER}\s*$")
GROUPED = {"point": r"^-?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?$", "comma": r"^-?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?$"}
PLAIN = {"point": r"^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$", "comma": r"^-?(\d+,?\d*|,\d+)(e[-+]?\d+)?$"}


def exact(texts: pl.Series) -> pl.Series:
    """Plain decimals as whole multiples of 10^-PLACES; null for anything else."""
    return texts.to_frame().select(pl.first().cast(pl.Decimal(38, PLACES), strict=False).to_physical()).to_series()


def _tidied(texts: pl.Series, unit: str) -> pl.Series:
    texts = texts.str.normalize("NFKC").str.strip_chars(" \t\"'=").str.to_lowercase()
    if unit:
        texts = texts.str.strip_suffix(unit.lower()).str.strip_chars()
    texts = texts.str.replace(r"^[−–](\d)", "-$1").str.strip_prefix("+")
    return texts.str.replace(r"^\(([\d., ]+)\)$|^([\d., ]+)-$", "-$1$2")


def _fits(texts: pl.Series, mark: str) -> pl.Series:
    return texts.str.contains(f"{PLAIN[mark]}|{GROUPED[mark]}")


def _looks_grouped(texts: pl.Series, mark: str) -> bool:
    """Whether numbers like 1.012 stand among numbers like 987, and so are more likely thousands than fractions."""
    marked = texts.filter(texts.str.contains(mark, literal=True)).str.replace(mark, ".", literal=True)
    bare, marked = texts.filter(texts.str.contains(r"^\d{1,3}$")), marked.cast(pl.Float64, strict=False).drop_nulls()
    return bool(len(bare) and len(marked)) and bare.cast(pl.Float64).sort()[len(bare) // 2] > 20 * marked.sort()[0]


def _decimal_mark(texts: pl.Series, separator: str, job: Job) -> str:
    point, comma = _fits(texts, "point"), _fits(texts, "comma")
    only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if only_point or only_comma:
        return "point" if only_point >= only_comma else "comma"
    either = texts.filter(point & comma & texts.str.contains("[.,]"))
    if either.is_empty():
        return "point"
    example = either[0]
    sign = "," if "," in example else "."
    grouped = _looks_grouped(texts, sign)
    if sign == "." and not grouped:
        return "point"
    if sign == "," and separator == ",":
        if not grouped:
            job.warn(f"Commas in numbers such as {example} were taken to separate thousands.")
        return "point"
    if sign == "," and separator == ";" and not grouped:
        job.warn(f"Commas in numbers such as {example} were taken as decimal commas.")
        return "comma"
    raise job.question("decimal", f"A number such as {example} can be read two ways. Which is the decimal mark?")


def parse(texts: pl.Series, separator: str, job: Job, unit: str = "") -> tuple[pl.Series, pl.Series]:
    """The values, and which cells held something that is neither a number nor a usual way to write a blank."""
    mark = job.options.decimal
    values = exact(texts)
    # Only a file with semicolons is likely to use points for thousands.
    plain = mark == "point" or (not mark and separator != ";")
    all_read = values.null_count() == texts.null_count()
    if plain and (all_read or _tidied(texts.filter(values.is_null()), unit).is_in(BLANKS).all()):
        return values, filled(False, len(texts), pl.Boolean)
    distinct = texts.drop_nulls().unique(maintain_order=True)
    tidy = _tidied(distinct, unit)
    mark = mark or _decimal_mark(tidy, separator, job)
    digits = tidy.str.replace_all("[, '’]" if mark == "point" else "[. '’]", "").str.replace(",", ".", literal=True)
    if mark == "comma":
        job.understand("Numbers", "With a decimal comma")
    known = pl.DataFrame({"text": distinct, "value": exact(digits), "fits": _fits(tidy, mark), "tidy": tidy})
    known = known.select("text", pl.when("fits").then("value"), blank=pl.col("tidy").is_in(BLANKS))
    found = texts.to_frame("text").join(known, on="text", how="left", maintain_order="left")
    return found["value"], found["value"].is_null() & ~found["blank"].fill_null(True)


def with_flags(texts: pl.Series, separator: str, job: Job, unit: str = "") -> pl.DataFrame:
    """Each cell's `value` and whether it is `unread`, with a `mark` if any cell has a flag beside its number."""
    values, unread = parse(texts, separator, job, unit)
    if unread.any():
        after, before = (pl.when(unread).then(texts).str.extract_groups(pattern) for pattern in FLAGGED)
        found = pl.select(pl.coalesce(after.struct[part], before.struct[part]) for part in ("number", "flag"))
        # A stray letter here and there is a slip of the hand, unless it is one that is known.
        tally = found["flag"].drop_nulls().value_counts().iter_rows()
        codes = [code for code, count in tally if count > 2 or not code.isalpha() or quality_of(code)]
        found = found.select(pl.when(pl.col("flag").is_in(codes)).then(pl.all()))
        if codes:
            values, unread = parse(found["number"].fill_null(texts), separator, job, unit)
            return pl.DataFrame({"value": values, "unread": unread, "mark": found["flag"]})
    return pl.DataFrame({"value": values, "unread": unread})
