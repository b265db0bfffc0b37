"""Depth intervals as they are typed: 0-30,30-100."""

import re

import typer

_INTERVAL = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s*[-–]\s*(-?\d+(?:\.\d+)?)\s*")


def read_intervals(text: str) -> list[tuple[float, float]]:
    found = [_INTERVAL.fullmatch(part) for part in text.split(",")]
    intervals = [(float(match[1]), float(match[2])) for match in found if match]
    if len(intervals) < len(found) or any(top >= bottom for top, bottom in intervals):
        raise typer.BadParameter(f'"{text}" is no depth interval. Give cm from the top down, such as 0-30.')
    return intervals
