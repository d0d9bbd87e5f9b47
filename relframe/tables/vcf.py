"""Reads GWAS-VCF, which packs each trait's statistics into one cell (Lyon et al. 2021)."""

import pyarrow as pa
import pyarrow.compute as pc

_STATISTICS = ("ES", "SE", "LP", "AF", "SS", "EZ", "SI", "NC")


def lines_above_header(content: bytes) -> int | None:
    """Return the number of lines above the #CHROM header of a VCF, or None for any other text."""
    end = content.find(b"\n#CHROM") if content.startswith(b"##fileformat=VCF") else -1
    return content.count(b"\n", 0, end + 1) or None


def with_fields(table: pa.Table) -> pa.Table:
    """Return a GWAS-VCF table with each trait's packed cells split into columns named TRAIT:FIELD.

    The FORMAT column gives the order of the fields in each row. Any other table is returned
    unchanged.
    """
    names = table.column_names
    if names[:1] != ["#CHROM"] or names[8:9] != ["FORMAT"]:
        return table
    if any(name.endswith(":ES") for name in names):  # the fields were split by an earlier run
        return table
    formats = table.column(8)
    orders = {each: each.split(":") for each in pc.unique(formats).to_pylist()}
    if not any("ES" in order for order in orders.values()):  # an ordinary VCF of genotypes
        return table
    # The last fields of a cell may be left out.
    padding = ":" * max(map(len, orders.values()))
    for position, trait in enumerate(names[9:], 9):
        padded = pc.binary_join_element_wise(table.column(position), padding, "")
        cells = pc.split_pattern(padded, ":")
        for field in _STATISTICS:
            places = {each: order.index(field) for each, order in orders.items() if field in order}
            values = ""
            for each, place in places.items():
                values = pc.if_else(pc.equal(formats, each), pc.list_element(cells, place), values)
            if places:
                table = table.append_column(f"{trait}:{field}", values)
    return table
