"""Show what was read from DATA, and what was left out and why."""

import argparse

from eeggp.cli.data_options import add_data_arguments, load_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from eeggp.data.describe import describe
    from eeggp.data.loading import read_cohort
    from eeggp.data.reading import Options

    cohort, _ = read_cohort(args.data, Options(**load_keywords(args)))
    print(describe(cohort))
    return 0
