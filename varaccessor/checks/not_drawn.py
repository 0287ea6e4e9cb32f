"""A series that a plot leaves out, since its statistic raised an error."""

from varaccessor.engine.finding import Finding, Statement


def statement(name: str, error: ValueError) -> Statement:
    return Statement(Finding("not_drawn", str(error)), f"{name} is not drawn. {error}")
