"""A table as plain values to compare."""


def names(table):
    return [column.name for column in table.columns]


def kinds(table):
    return [column.kind for column in table.columns]


def cells(table):
    return [row.cells for row in table.rows()]


def problems(table):
    return {row.line: row.problem for row in table.rows() if row.problem}
