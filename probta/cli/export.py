"""`probta export`"""

from __future__ import annotations

import argparse
import sys

from probta._files import write_atomically
from probta.cli.arguments import add_problem_arguments, check_outputs, only_question, questions
from probta.cli.display import print_warnings
from probta.errors import InputError
from probta.export.module import Module
from probta.export.writing import as_jani, as_prism, prism_properties, prism_warnings
from probta.language.loading import language_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--to", choices=("prism", "jani"), required=True, help="the language to write")
    parser.add_argument("-o", "--output", metavar="OUT", help="write the model here (default: standard output)")
    parser.add_argument("--props-output", metavar="OUT", help="with --to prism, also write a properties file")
    add_problem_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if language_of(arguments.file) != "pgcl":
        raise InputError("only a pGCL program can be exported, and this is a model already", arguments.file)
    if arguments.props_output is not None and arguments.to == "jani":
        raise InputError("a JANI model holds its own properties", "--props-output")
    check_outputs([arguments.file], [arguments.output, arguments.props_output])
    problem = only_question(questions(arguments), arguments.file, "a model is exported for one query")
    module = Module(problem)
    warnings = [*problem.warnings, *module.warnings]
    if problem.question.limit is not None:
        warnings.append("the threshold mentions inputs, which a property cannot; only the quantity is exported")
    print_warnings(warnings + (prism_warnings(module) if arguments.to == "prism" else []))
    text = as_prism(module) if arguments.to == "prism" else as_jani(module)
    if arguments.output is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        write_atomically(arguments.output, text)
    if arguments.props_output is not None:
        write_atomically(arguments.props_output, prism_properties(module))
    return 0
